import { appendFileSync, mkdirSync, mkdtempSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/** A new folder with a file for each set that is tried. It outlives the command, for people to read. */
export class Logs {
  readonly dir: string;
  private count = 0;

  constructor(parent: string = tmpdir()) {
    mkdirSync(parent, { recursive: true });
    this.dir = mkdtempSync(join(parent, 'freeze-upgrade-'));
  }

  get current(): string {
    return join(this.dir, `${this.count}.log`);
  }

  start(heading: string): void {
    this.count++;
    this.write(`${heading}\n\n`);
  }

  write(chunk: string | Uint8Array): void {
    appendFileSync(this.current, chunk);
  }
}
