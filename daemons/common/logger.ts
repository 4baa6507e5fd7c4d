import { pino, type Logger } from 'pino';

export type { Logger };

export const LOG_LEVELS = ['debug', 'info', 'warn', 'error', 'fatal'] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** JSON lines on stderr, written synchronously so that a crash keeps its last words. */
export function createLogger(name: string, level: LogLevel | 'silent'): Logger {
  const destination = pino.destination({ dest: 2, sync: true });
  return pino(
    {
      base: { name },
      level,
      timestamp: pino.stdTimeFunctions.isoTime,
      formatters: { level: (label) => ({ level: label }) },
    },
    destination,
  );
}
