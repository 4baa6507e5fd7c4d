import { Command } from 'commander';
import type { Tool } from './tool.js';

const EXIT_GRACE_MS = 5000;

const TOOLS: [name: string, summary: string, load: () => Promise<{ tool: Tool }>][] = [
  ['pub', 'publish each line of standard input', () => import('./pub.js')],
  ['tail', "print a topic's messages", () => import('./tail.js')],
  ['stat', "watch a channel's depth and rates", () => import('./stat.js')],
  ['request', 'send a request, and print the reply', () => import('./request.js')],
  ['to-file', "write a topic's messages to files", () => import('./to-file.js')],
  ['to-http', "send a topic's messages to HTTP endpoints", () => import('./to-http.js')],
  ['to-nsq', "copy a topic's messages to other nodes", () => import('./to-nsq.js')],
];

/** The tools read their flags in Go's syntax, so commander passes every word on. */
export function toolCommands(): Command[] {
  return TOOLS.map(([name, summary, load]) =>
    new Command(name)
      .description(summary)
      .argument('[flags...]')
      .helpOption(false)
      .allowUnknownOption()
      .action(async (args: string[]) => {
        const [{ runTool }, { tool }] = await Promise.all([import('./tool.js'), load()]);
        process.exitCode = await runTool(name, tool, args);
        // Output that nobody reads must not keep a tool that has stopped from exiting.
        setTimeout(() => process.exit(), EXIT_GRACE_MS).unref();
      }),
  );
}
