import { renameSync, statSync } from 'node:fs';
import { codeOf } from '../model/errors.js';

const HELD_OPEN = ['EPERM', 'EACCES', 'EBUSY'];
const LONGEST_PAUSE = 1280;

/** Windows renames no folder while a file in it is open, and virus scanners open every new file for a moment. */
export function renameWithRetry(from: string, to: string): void {
  for (let pause = 10; ; pause *= 2) {
    try {
      return renameSync(from, to);
    } catch (error) {
      // Windows gives the same code for a folder at the destination, which waiting will not remove.
      const isHeld = HELD_OPEN.includes(codeOf(error) ?? '') && !statSync(to, { throwIfNoEntry: false })?.isDirectory();
      if (!isHeld || pause > LONGEST_PAUSE) throw error;
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, pause);
    }
  }
}
