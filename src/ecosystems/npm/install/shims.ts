// Windows lets ordinary users make no links to files, so a command there is a set of npm's shims.
import { mkdirSync, readFileSync, statSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { isPresent } from '../../../disk/files.js';
import { checkRemovable, writeOwn } from '../../../disk/guard.js';
import type { Transaction } from '../../../transaction/transaction.js';
import { SHIM_ENDINGS, writeShims } from '../store/shims.js';
import type { BinPlan } from './bin-links.js';

/** Swaps in the shims of the commands whose files exist. A shim depends on its file's first line, so packages come first. */
export async function placeShims({ link }: BinPlan, transaction: Transaction): Promise<void> {
  const staged = new Map<string, string>();
  for (const [path, { target }] of link) {
    const file = resolve(dirname(path), target);
    if (!statSync(file, { throwIfNoEntry: false })?.isFile()) continue;
    // A shim holds the way to its file, so it is drafted beside a copy that lies the same way from it.
    const climbs = target.split(/[\\/]/).filter((part) => part === '..');
    const draft = join(transaction.scratch(), ...climbs.map(() => '.bin'), basename(path));
    const copy = resolve(dirname(draft), target);
    mkdirSync(dirname(copy), { recursive: true });
    writeOwn(copy, readFileSync(file));
    await writeShims(copy, draft);
    for (const ending of SHIM_ENDINGS) staged.set(path + ending, draft + ending);
  }
  const removals = [...staged.keys()].filter(isPresent).map((path) => checkRemovable(path));
  if (staged.size > 0) transaction.swap({ staged, removals, carry: [] });
}
