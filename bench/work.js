import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('..', import.meta.url));
export const WORK = join(ROOT, 'bench', '.work');
mkdirSync(WORK, { recursive: true });

export function remove(...paths) {
  for (const path of paths) rmSync(path, { recursive: true, force: true });
}

export function write(path, content) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, typeof content === 'string' ? content : JSON.stringify(content));
  return path;
}

/** A folder that `make` fills. It is kept between runs for as long as `recipe` is the same. */
export function prepared(name, recipe, make) {
  const dir = join(WORK, name);
  const stamp = join(dir, '.recipe');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === recipe) return dir;
  console.error(`Preparing ${name}`);
  remove(dir);
  mkdirSync(dir, { recursive: true });
  make(dir);
  write(stamp, recipe);
  return dir;
}
