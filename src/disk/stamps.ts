// Tells cheaply whether files have changed, without reading them.
import { type Stats, statSync } from 'node:fs';

export type Stamps = [path: string, stamp: string][];

/** Undefined if a path has changed after `since`, or so shortly before that a further change could go unnoticed. */
export function stampsOf(paths: readonly string[], since: number): Stamps | undefined {
  const found = paths.map((path) => [path, statSync(path, { throwIfNoEntry: false })] as const);
  if (found.some(([, stats]) => stats && stats.mtimeMs > since - clockTickOf(stats))) return undefined;
  return found.map(([path, stats]) => [path, stampOf(stats)]);
}

export function areUnchanged(stamps: Stamps): boolean {
  return stamps.every(([path, stamp]) => stampOf(statSync(path, { throwIfNoEntry: false })) === stamp);
}

/** A second change within one tick of the file system's clock would leave the same time. */
function clockTickOf({ mtimeMs }: Stats): number {
  return mtimeMs % 1000 === 0 ? 2000 : 20;
}

function stampOf(stats: Stats | undefined): string {
  return stats ? `${stats.ino} ${stats.size} ${stats.mtimeMs}` : '';
}
