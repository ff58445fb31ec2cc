export type Verdict = 'passes' | 'fails' | 'skipped';

interface Search<T> {
  /** The items, each after the items that it needs, so that every prefix is a consistent set. */
  ordered: readonly T[];
  /** The smallest consistent set that includes the given items. */
  closureOf(items: Iterable<T>): Set<T>;
  test(set: Set<T>): Promise<Verdict>;
}

interface Found<T> {
  /** The items that together cause the failure. */
  culprits: T[];
  /** Skipped sets kept some of the culprits from being told apart. */
  isUncertain: boolean;
}

/**
 * Finds a minimal failing set, given that the empty set passes and the whole set fails. Each round finds the shortest
 * failing prefix by binary search, and its last item is a culprit. If the culprits so far do not fail on their own, the
 * next round looks for another.
 */
export async function findCulprits<T>({ ordered, closureOf, test }: Search<T>): Promise<Found<T>> {
  const found: Found<T> = { culprits: [], isUncertain: false };
  let candidates = [...ordered];
  let withoutPartner: Verdict = 'passes';
  for (;;) {
    const withPrefix = (length: number): Promise<Verdict> =>
      test(closureOf([...found.culprits, ...candidates.slice(0, length)]));
    const { passing, failing } = await narrow(candidates.length, withPrefix);
    found.isUncertain ||= failing - passing > 1 || (passing === 0 && withoutPartner === 'skipped');
    found.culprits.unshift(...candidates.slice(passing, failing));
    const held = closureOf(found.culprits);
    candidates = candidates.slice(0, passing).filter((item) => !held.has(item));
    if (candidates.length === 0) return found;
    withoutPartner = await test(held);
    if (withoutPartner === 'fails') return found;
  }
}

interface Sieve<T> {
  /** The items, each after the items that it needs. */
  ordered: readonly T[];
  needs(item: T, other: T): boolean;
  test(items: T[]): Promise<Verdict>;
}

/**
 * Finds a large passing set, given that the empty set passes. Each round keeps the longest passing prefix, and sets the
 * next item aside with all that needs it. `kept` is empty or has been tested. A skipped set does not pass.
 */
export async function keepPassing<T>({
  ordered,
  needs,
  test,
}: Sieve<T>): Promise<{ kept: T[]; culprits: Map<T, T[]> }> {
  const kept: T[] = [];
  const culprits = new Map<T, T[]>();
  let candidates = [...ordered];
  const withPrefix = async (length: number): Promise<Verdict> =>
    (await test([...kept, ...candidates.slice(0, length)])) === 'passes' ? 'passes' : 'fails';
  while (candidates.length > 0 && (await withPrefix(candidates.length)) === 'fails') {
    const { passing } = await narrow(candidates.length, withPrefix);
    const [culprit, ...rest] = candidates.slice(passing) as [T, ...T[]];
    kept.push(...candidates.slice(0, passing));
    culprits.set(
      culprit,
      rest.filter((item) => needs(item, culprit)),
    );
    candidates = rest.filter((item) => !needs(item, culprit));
  }
  return { kept: [...kept, ...candidates], culprits };
}

/** The longest prefix known not to fail, and the shortest known to. Only skipped ones lie between them. */
export async function narrow(
  count: number,
  test: (length: number) => Promise<Verdict>,
): Promise<{ passing: number; failing: number }> {
  let [passing, failing] = [0, count];
  const skipped = new Set<number>();
  for (;;) {
    const open = Array.from({ length: Math.max(0, failing - passing - 1) }, (_, index) => passing + 1 + index).filter(
      (length) => !skipped.has(length),
    );
    // Sets that cannot be tested tend to lie together, so the widest untried stretch is the best place to go on.
    const length = middleOfLongestRun(open);
    if (length === undefined) return { passing, failing };
    const verdict = await test(length);
    if (verdict === 'skipped') skipped.add(length);
    else if (verdict === 'fails') failing = length;
    else passing = length;
  }
}

function middleOfLongestRun(numbers: number[]): number | undefined {
  let [best, start] = [{ start: 0, size: 0 }, 0];
  numbers.forEach((number, index) => {
    if (numbers[index - 1] !== number - 1) start = index;
    if (index - start + 1 > best.size) best = { start, size: index - start + 1 };
  });
  return numbers[best.start + Math.floor(best.size / 2)];
}
