/** The one empty list, for values of which there may be a million. */
export const NONE: readonly never[] = [];

export function append<K, T>(groups: Map<K, T[]>, key: K, item: T): void {
  const group = groups.get(key);
  if (group) group.push(item);
  else groups.set(key, [item]);
}

/** Everything that `next` leads to from `starts`, nearest first. */
export function reachable<T>(starts: Iterable<T>, next: (item: T) => Iterable<T>): Set<T> {
  const reached = new Set(starts);
  for (const item of reached) for (const other of next(item)) reached.add(other);
  return reached;
}

/** Alphabetical, and the same in every locale. */
export function compareText(a: string, b: string): number {
  const [lowerA, lowerB] = [a.toLowerCase(), b.toLowerCase()];
  if (lowerA !== lowerB) return lowerA < lowerB ? -1 : 1;
  return a === b ? 0 : a < b ? -1 : 1;
}

/** Maps with a bounded number of calls in flight. After a failure it starts no more, and lets those running end. */
export async function mapLimited<T, R>(items: readonly T[], limit: number, map: (item: T) => Promise<R>): Promise<R[]> {
  const results: R[] = [];
  const failures: unknown[] = [];
  let next = 0;
  const work = async (): Promise<void> => {
    while (next < items.length && failures.length === 0) {
      const index = next++;
      try {
        results[index] = await map(items[index] as T);
      } catch (error) {
        failures.push(error);
      }
    }
  };
  await Promise.all(Array.from({ length: Math.min(limit, items.length) }, work));
  if (failures.length > 0) throw failures[0];
  return results;
}

/**
 * A copy of `value` with `fields` set. For the paths that handle every package: where a spread adds a field, V8 gives each
 * copy a hidden class of its own, and all later reads are slow.
 */
export function withFields<T extends object, Fields extends object>(
  value: T,
  fields: Fields,
): Omit<T, keyof Fields> & Fields {
  return Object.assign({}, value, fields);
}

export function without<T>(items: readonly T[], unwanted: Iterable<T>): T[] {
  const set = new Set(unwanted);
  return items.filter((item) => !set.has(item));
}

/** The candidates that no earlier one leads to, so that one member stands for each circle. */
export function entryPoints<T>(candidates: Iterable<T>, next: (item: T) => T[]): T[] {
  const reached = new Set<T>();
  return [...candidates].filter((start) => {
    if (reached.has(start)) return false;
    for (const item of reachable([start], (one) => next(one).filter((other) => !reached.has(other)))) reached.add(item);
    return true;
  });
}
