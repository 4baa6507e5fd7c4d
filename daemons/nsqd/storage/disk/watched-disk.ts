import type { Clock } from '../../../../runtime/clock.js';
import type { Disk, Space } from './disk.js';

/** A call that has taken this long makes the node unhealthy until it returns. */
export const STALL_MS = 5000;

/** A write that has held the event loop for this long is worth a line in the log. */
const BLOCKED_MS = 1000;

export type CallKind = 'read' | 'write' | 'fsync' | 'lookup' | 'change';

interface Call {
  kind: CallKind;
  path: string;
  startedAt: number;
}

/** Times every call of a disk, and knows the one that has been waiting longest. */
export class WatchedDisk implements Disk {
  /** Told of each call that has returned, or failed. */
  readonly listeners: ((kind: CallKind, path: string, ms: number) => void)[] = [];
  /** Told of a write that has held the event loop for long, once it has returned. */
  onBlocked: ((path: string, ms: number) => void) | undefined;
  /** Oldest first. */
  private readonly calls = new Set<Call>();

  constructor(
    private readonly disk: Disk,
    private readonly clock: Clock,
  ) {}

  /** Says which call hangs, if one does. */
  get stall(): string | undefined {
    const [oldest] = this.calls;
    const ms = oldest ? this.clock.now() - oldest.startedAt : 0;
    if (!oldest || ms < STALL_MS) return undefined;
    return `the disk hangs: ${oldest.kind} of ${oldest.path} has taken ${Math.floor(ms / 1000)} s`;
  }

  list(path: string): Promise<string[]> {
    return this.watch('lookup', path, this.disk.list(path));
  }

  size(path: string): Promise<number> {
    return this.watch('lookup', path, this.disk.size(path));
  }

  space(path: string): Promise<Space> {
    return this.watch('lookup', path, this.disk.space(path));
  }

  read(path: string, position: number, length: number): Promise<Buffer> {
    return this.watch('read', path, this.disk.read(path, position, length));
  }

  create(path: string): Promise<void> {
    return this.watch('change', path, this.disk.create(path));
  }

  write(path: string, position: number, parts: readonly Buffer[]): Promise<void> {
    return this.watch('write', path, this.disk.write(path, position, parts));
  }

  writeInline(path: string, position: number, parts: readonly Buffer[]): boolean {
    const startedAt = this.clock.now();
    const isWritten = this.disk.writeInline(path, position, parts);
    const ms = this.clock.now() - startedAt;
    if (ms >= BLOCKED_MS) this.onBlocked?.(path, ms);
    if (isWritten) for (const listener of this.listeners) listener('write', path, ms);
    return isWritten;
  }

  makeDirectory(path: string): Promise<void> {
    return this.watch('change', path, this.disk.makeDirectory(path));
  }

  rename(from: string, to: string): Promise<void> {
    return this.watch('change', to, this.disk.rename(from, to));
  }

  remove(path: string): Promise<void> {
    return this.watch('change', path, this.disk.remove(path));
  }

  removeIfEmpty(path: string): Promise<void> {
    return this.watch('change', path, this.disk.removeIfEmpty(path));
  }

  syncFile(path: string): Promise<void> {
    return this.watch('fsync', path, this.disk.syncFile(path));
  }

  syncDirectory(path: string): Promise<void> {
    return this.watch('fsync', path, this.disk.syncDirectory(path));
  }

  private watch<Result>(kind: CallKind, path: string, result: Promise<Result>): Promise<Result> {
    const startedAt = this.clock.now();
    const call = { kind, path, startedAt };
    const returned = (): void => {
      this.calls.delete(call);
      const ms = this.clock.now() - startedAt;
      for (const listener of this.listeners) listener(kind, path, ms);
    };
    this.calls.add(call);
    result.then(returned, returned);
    return result;
  }
}
