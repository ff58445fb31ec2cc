// Node's own `process.stdout` takes a tenth of a freeze to load, so pipes and files are written to directly.
import { fstatSync, writeSync } from 'node:fs';
import { codeOf } from '../model/errors.js';

export class StandardStream {
  onError: (error: Error) => void = () => undefined;
  private stream: NodeJS.WriteStream | undefined;
  private isDevice: boolean | undefined;

  constructor(private readonly name: 'stdout' | 'stderr') {}

  get isTTY(): boolean {
    return this.nodeStream()?.isTTY === true;
  }

  get columns(): number | undefined {
    return this.nodeStream()?.columns;
  }

  write(data: string | Uint8Array): void {
    const stream = this.nodeStream();
    if (stream) return void stream.write(data);
    let rest = typeof data === 'string' ? Buffer.from(data) : data;
    try {
      while (rest.length > 0) rest = rest.subarray(writeSync(this.descriptor, rest));
    } catch (error) {
      // Another program may have made the pipe non-blocking, and Node's stream can wait for it.
      if (codeOf(error) === 'EAGAIN') this.open().write(rest);
      else this.onError(error as Error);
    }
  }

  flush(): Promise<void> {
    return new Promise((resolve) => (this.stream ? this.stream.write('', () => resolve()) : resolve()));
  }

  private get descriptor(): number {
    return this.name === 'stdout' ? 1 : 2;
  }

  /** A terminal needs Node's stream, and on Windows only that stream tells a console from a pipe. */
  private nodeStream(): NodeJS.WriteStream | undefined {
    this.isDevice ??= process.platform === 'win32' || fstatSync(this.descriptor).isCharacterDevice();
    return this.isDevice ? this.open() : this.stream;
  }

  private open(): NodeJS.WriteStream {
    return (this.stream ??= process[this.name].on('error', (error: Error) => this.onError(error)));
  }
}

export const stdout = new StandardStream('stdout');
export const stderr = new StandardStream('stderr');
