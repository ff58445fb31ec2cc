// Matches the template's lines with the pins of the set, before any text is written.
import { append, reachable } from '../collections.js';
import { identityOf, modificationsKey, type Pin } from '../model/pin.js';
import { parentsOf, type Requirement } from '../model/requirement.js';
import { reconcile } from '../template/reconcile.js';
import type { Entry, Line, TemplateFile } from '../template/template.js';
import type { FreezeJob } from './job.js';
import { meets, namesExactly, PinIndex } from './match.js';
import { endsAsPreference } from './requests.js';
import { coverTheirPin, type Variant, variantsOf } from './variants.js';

/** The pins of each line, and the pins that need a new line. */
export interface Assignment {
  /** The copies that each line records, all of one package. */
  pins: Map<Requirement, Pin[]>;
  /** The lines that become one for each of several versions. */
  variants: Map<Requirement, Variant[]>;
  overridden: Set<Requirement>;
  /** Added lines whose pin another line now gives. */
  redundant: Set<Requirement>;
  /** New lines for the added section, each as its copies. */
  additions: Pin[][];
  /** Pins that need a line of their own above the heading, to override a kept include. */
  overrides: Pin[];
  /** Pins of kept includes that the set lacks. */
  without: { requirement: Requirement; under: string }[];
}

/**
 * `lines` are all lines to be written. `own` are those under the output's own heading, which have the lowest priority.
 */
export function assignPins(job: FreezeJob, lines: Line[], own: ReadonlySet<Line>): Assignment {
  const { dialect, applies, reporter } = job;
  const index = new PinIndex(job.set, dialect, applies);
  const isWanted = (line: Requirement): boolean => !line.constraint && !(job.omitDev && line.group === 'dev');
  const entries = (some: Line[]): Entry[] =>
    some.flatMap(({ entry }) => (entry && entry.commentedOutAs !== 'without' ? entry : []));
  const written = entries(lines);
  const ownPreferences = new Set(
    entries([...own]).flatMap(({ requirement }) => (requirement.preference ? requirement : [])),
  );
  const claimLast = new Set(
    entries([...own]).flatMap(({ requirement }) => (endsAsPreference(requirement, job) ? requirement : [])),
  );
  const writable = new Set(written.map((entry) => entry.requirement));
  const kept = job.template.requirements.filter((line) => isWanted(line) && !writable.has(line));
  const identify = (line: Requirement): Pin | undefined => index.findAnywhere(line, line.under[0] ?? '');

  const live = written.filter((entry) => !entry.commentedOutAs).map((entry) => entry.requirement);
  const applicable = [...live, ...kept].filter(
    (line) => isWanted(line) && applies(line.marker) && !ownPreferences.has(line),
  );
  const { overridden, slots } = reconcile(applicable, { dialect, reporter, identify });
  const commentedOut = written.filter(({ commentedOutAs }) => commentedOutAs);
  const asked = new Set<string>();
  for (const { name, under, requirements } of commentedOut.length > 0 ? slots : [])
    if (!under && requirements.some(({ preference }) => !preference)) asked.add(dialect.keyOf(name));
  for (const { requirement, commentedOutAs } of commentedOut) {
    const pin = identify(requirement);
    const isAsked = asked.has(dialect.keyOf(requirement.name ?? (pin ? pin.name : '')));
    const isStillOverridden = commentedOutAs === 'overridden' || (pin && !meets(requirement, pin, dialect));
    if (isStillOverridden && isAsked) overridden.add(requirement);
  }

  const result: Assignment = {
    pins: new Map(),
    variants: new Map(),
    overridden,
    redundant: new Set(),
    additions: [],
    overrides: [],
    without: [],
  };
  const claimed = new Set<Pin>();
  const variantsByPin = new Map<Pin, Variant[]>();
  const candidates = [...writable].filter((line) => isWanted(line) && !overridden.has(line));
  const claim = (line: Requirement, pins: Pin[]): void => {
    for (const pin of pins) {
      append(result.pins, line, pin);
      claimed.add(pin);
    }
  };
  const claimListed = (line: Requirement): void => {
    const variants = line.preference || claimLast.has(line) ? undefined : variantsOf(line, index, job);
    if (variants) {
      result.pins.set(line, [(variants[0] as Variant).pin]);
      if (variants.length > 1) result.variants.set(line, variants);
      for (const variant of variants) append(variantsByPin, variant.pin, variant);
      return;
    }
    const listed = parentsOf(line).flatMap((under) => pinFor(line, under, index, job) ?? []);
    const free = listed.filter((pin) => !claimLast.has(line) || !claimed.has(pin));
    if (listed.length > 0 && free.length === 0) result.redundant.add(line);
    claim(
      line,
      line.under.length === 0
        ? free
        : alike(
            line,
            free.filter((pin) => namesExactly(line, pin, dialect)),
          ),
    );
  };
  candidates.filter((line) => !claimLast.has(line)).forEach(claimListed);
  for (const [pin, variants] of variantsByPin) if (coverTheirPin(variants, pin, job)) claimed.add(pin);
  for (const line of kept) if (!overridden.has(line)) assignKeptLine(line, { job, index, claimed, result });
  candidates.filter((line) => claimLast.has(line)).forEach(claimListed);

  const nestedLines = Map.groupBy(
    candidates.filter((line) => line.under.length > 0),
    (line) => dialect.keyOf(line.name ?? identify(line)?.name ?? ''),
  );
  const unclaimed = Map.groupBy(
    job.set.pins.filter((pin) => !claimed.has(pin)),
    (pin) => (pin.under ? `${pin.name} ${identityOf(pin)} ${modificationsKey(pin)}` : pin),
  );
  const unlisted: Pin[][] = [];
  for (const copies of unclaimed.values()) {
    const pin = copies[0] as Pin;
    const sameName = pin.under ? (nestedLines.get(dialect.keyOf(pin.name)) ?? []) : [];
    const exact = sameName.find(
      (line) =>
        namesExactly(line, pin, dialect) &&
        modificationsKey(result.pins.get(line)?.[0] ?? pin) === modificationsKey(pin),
    );
    if (exact) claim(exact, copies);
    else unlisted.push(copies);
  }
  for (const copies of unlisted) {
    const pin = copies[0] as Pin;
    const sameName = pin.under ? (nestedLines.get(dialect.keyOf(pin.name)) ?? []) : [];
    const parents = new Set(copies.map((copy) => copy.under));
    const moved = sameName.find((line) => !result.pins.has(line) && line.under.some((under) => parents.has(under)));
    if (moved) claim(moved, copies);
    else result.additions.push(copies);
  }
  return result;
}

/** The copies that one line can list together: those with its own patches and dependencies, or else with the first one's. */
function alike(line: Requirement, copies: Pin[]): Pin[] {
  const groups = Map.groupBy(copies, modificationsKey);
  return groups.get(modificationsKey(line)) ?? [...groups.values()][0] ?? [];
}

function pinFor(line: Requirement, under: string, index: PinIndex, job: FreezeJob): Pin | undefined {
  // An optional dependency of a manifest, and a pin that freeze added, match a pin for any platform.
  if (line.group === 'optional') return index.findAnywhere(line, under);
  if (job.set.coversOtherPlatforms && line.preference) return index.findAnywhere(line, under);
  const pin = index.find(line, under);
  const isForOtherPlatform = !job.applies(line.marker);
  return isForOtherPlatform && !job.set.coversOtherPlatforms && pin?.marker !== line.marker ? undefined : pin;
}

/** Assigns a line of a kept include. That line cannot be edited, so the including file records any difference. */
function assignKeptLine(
  line: Requirement,
  { job, index, claimed, result }: { job: FreezeJob; index: PinIndex; claimed: Set<Pin>; result: Assignment },
): void {
  const { dialect, applies, reporter, set } = job;
  for (const under of parentsOf(line)) {
    const pin = pinFor(line, under, index, job);
    const { place } = line;
    if (!pin) {
      if (job.excluded.has(dialect.keyOf(line.name ?? '')) || !(applies(line.marker) || set.coversOtherPlatforms))
        continue;
      if (line.preference) result.without.push({ requirement: line, under });
      else if (applies(line.marker) && line.group !== 'optional')
        reporter.warn(`\`${line.text}\` is not installed`, { place });
    } else if (namesExactly(line, pin, dialect)) {
      const lacksOption =
        (pin.override && !line.override) ||
        job.allowScripts.has(dialect.keyOf(pin.name)) ||
        ![modificationsKey(line), ''].includes(modificationsKey(pin));
      const lacksMarker = line.group === 'optional' && pin.marker !== null;
      const lacksHash = job.hashes && line.hashes.length === 0 && pin.source.kind === 'registry';
      if (!lacksOption && !lacksMarker && !lacksHash) claimed.add(pin);
    } else if (!line.preference && !claimed.has(pin) && applies(line.marker) && !meets(line, pin, dialect)) {
      reporter.warn(`what is installed does not meet \`${line.text}\`, so a line above the heading overrides it`, {
        place,
      });
      result.overrides.push(pin);
      claimed.add(pin);
    }
  }
}

/** The files whose lines are written out. */
export function writtenFiles(job: Pick<FreezeJob, 'template' | 'keepIncludes'>): TemplateFile[] {
  const included = (file: TemplateFile): TemplateFile[] =>
    job.keepIncludes
      ? []
      : file.lines.flatMap(({ included }) => (included && !included.loaded.constraint ? included : []));
  return [
    ...reachable(
      job.template.files.filter((file) => !file.loaded.constraint),
      included,
    ),
  ];
}
