import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join, resolve } from 'node:path';
import { afterAll } from 'vitest';

const made = [];
afterAll(() => made.splice(0).forEach((folder) => rmSync(folder, { recursive: true, force: true })));

class Link {
  constructor(readonly target) {}
}

/** In `files`, a link to a folder, relative to the link's own folder. */
export const link = (target) => new Link(target);

/** A temporary folder that holds `files`, removed after the test file. */
export function folder(files = {}) {
  const dir = realpathSync(mkdtempSync(join(tmpdir(), 'freeze-test-')));
  made.push(dir);
  return write(dir, files);
}

/** Values are text, bytes, a `link()`, or an object to store as JSON. */
export function write(dir, files) {
  for (const [name, content] of Object.entries(files)) {
    const path = join(dir, name);
    mkdirSync(dirname(path), { recursive: true });
    if (content instanceof Link) symlinkSync(resolve(dirname(path), content.target), path, 'junction');
    else if (typeof content === 'string' || content instanceof Uint8Array) writeFileSync(path, content);
    else writeFileSync(path, JSON.stringify(content, null, 2));
  }
  return dir;
}

export const read = (...path) => readFileSync(join(...path), 'utf8');
