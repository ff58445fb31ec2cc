import { reachable } from '../collections.js';
import { FreezeError } from '../model/errors.js';
import { type Pin, type PinSet, targetsOf } from '../model/pin.js';
import { parentsOf } from '../model/requirement.js';
import { underPackage } from '../model/under.js';
import type { FreezeJob } from './job.js';
import { PinIndex } from './match.js';

type Selection = Pick<
  FreezeJob,
  'dialect' | 'template' | 'set' | 'applies' | 'excluded' | 'omitDev' | 'isSubset' | 'reporter'
>;

/** The part of a set that `--only-needed`, `--omit dev` and `--exclude` leave. */
export function selectPins(job: Selection, onlyNeeded: boolean): PinSet {
  let { pins } = job.set;
  // A subset for workspaces has no dev dependencies left to omit.
  if (onlyNeeded || (job.omitDev && !job.isSubset && !job.set.omitsDev)) {
    const needed = neededPins(job, onlyNeeded);
    pins = pins.filter((pin) => needed.has(pin));
  }
  const isExcluded = (pin: Pin): boolean => job.excluded.has(job.dialect.keyOf(pin.name));
  const parents = pins.filter(isExcluded).map((pin) => `${underPackage(pin.under, pin.name)}/`);
  const isInside = (pin: Pin): boolean => parents.some((parent) => `${pin.under}/`.startsWith(parent));
  return { ...job.set, pins: pins.filter((pin) => !isExcluded(pin) && !isInside(pin)) };
}

function neededPins({ set, template, dialect, applies, omitDev, reporter }: Selection, onlyNeeded: boolean): Set<Pin> {
  const flag = onlyNeeded ? '--only-needed' : '--omit dev';
  if (set.pins.length > 0 && set.pins.every((pin) => !pin.edges)) {
    throw new FreezeError('usage', `\`${flag}\` needs to know what depends on what, and this source does not say`, {
      hint: set.format ? 'install the set, and freeze that environment' : 'freeze an environment or a lockfile',
    });
  }
  const index = new PinIndex(set, dialect, applies);
  const requests = template.requirements.filter(
    (line) => !line.constraint && !line.preference && !(omitDev && line.group === 'dev'),
  );
  if (onlyNeeded && requests.length === 0) {
    throw new FreezeError('usage', '`--only-needed` needs a template that asks for something', {
      hint: 'name one with `-r`, such as `-r package.json`',
    });
  }
  const roots = requests.flatMap((line) =>
    parentsOf(line).flatMap((under) =>
      dialect.markers ? index.candidates(line, under) : (index.findAnywhere(line, under) ?? []),
    ),
  );
  if (!onlyNeeded) {
    if (!set.edges) reporter.warn('`--omit dev` leaves nothing out: no manifest says what is for development');
    const declared = (set.edges ?? []).flatMap((edge) => edge.to ?? []);
    const accounted = reachable(declared, targetsOf);
    for (const edge of set.edges ?? []) if (edge.kind !== 'dev' && edge.to) roots.push(edge.to);
    for (const pin of set.pins) if (!accounted.has(pin) && applies(pin.marker)) roots.push(pin);
  }
  const needed = reachable(roots, ({ edges }) =>
    targetsOf({ edges: edges?.filter(({ kind }) => !omitDev || kind !== 'dev') }),
  );

  // Another platform's package may have unknown dependencies, so pins with its marker and no dependent are kept.
  const explained = new Set(set.pins.flatMap(targetsOf));
  const opaque = [...new Set([...needed].filter((pin) => !pin.edges).flatMap((pin) => pin.marker ?? []))];
  for (const pin of set.pins) {
    if (!explained.has(pin) && !applies(pin.marker) && opaque.some((marker) => pin.marker?.includes(marker))) {
      needed.add(pin);
    }
  }
  return needed;
}
