import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import type { Package } from '../../../model/package.js';

const PATCH_FILE = /((?:@[^+]+\+)?[^+]+\+\d+\.\d+\.\d+[^+]*?)(?:\+\d+.*)?(?:\.dev)?\.patch$/;

/** Tells which packages patch-package changes. Its files are named like `@scope+name+1.2.3.patch`. */
export function patchPackageTest(dir: string): (node: Package) => boolean {
  const folder = join(dir, 'patches');
  const files = statSync(folder, { throwIfNoEntry: false })?.isDirectory() ? readdirSync(folder) : [];
  const patched = new Set(files.flatMap((file) => PATCH_FILE.exec(file)?.[1] ?? []));
  return ({ packageName, version }) => patched.size > 0 && patched.has(`${packageName.replace('/', '+')}+${version}`);
}
