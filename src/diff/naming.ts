// Decides which pins of two compared sets are the same package, and which are the same release.
import { compareText } from '../collections.js';
import type { Dialect } from '../model/dialect.js';
import { stateOf } from '../model/package.js';
import type { Pin, PinSet } from '../model/pin.js';
import { placeKey } from '../model/source.js';
import { posixRelative } from '../text/paths.js';

/** A set, and the folder that its local paths are taken relative to. */
export interface ComparedSet extends PinSet {
  dir: string;
  /** Its pins have all their `with` and `without`, as lines do, wherever they were read from. */
  statesEdges?: boolean;
}

/** Every copy of one version, revision or archive of a package. */
export type Release = [Pin, ...Pin[]];

export type Releases = Map<string, Release>;

/** Gives pins keys that are equal across both sets for the same package, or for the same release. */
export class Naming {
  readonly keyOf: (name: string) => string;
  /** Real names by source. One set may know only a URL or an alias, while the other has read the manifest. */
  private readonly namesByPlace = new Map<string, string>();
  private readonly sharedPaths: Set<string>;

  constructor(before: ComparedSet, after: ComparedSet, dialect: Dialect) {
    this.keyOf = dialect.keyOf;
    const located = [...before.pins, ...after.pins].filter(({ source }) => source.kind !== 'registry');
    const certainty = (pin: Pin): number => (!pin.requirement || pin.version ? 2 : pin.requirement.name ? 1 : 0);
    for (const pin of located.sort(
      (a, b) => certainty(a) - certainty(b) || compareText(a.packageName, b.packageName),
    )) {
      this.namesByPlace.set(placeKey(pin.source), pin.packageName);
    }
    const pathsOf = ({ pins }: ComparedSet): string[] =>
      pins.flatMap(({ source, editable, folder }) =>
        source.kind === 'path' ? source.path : editable && folder ? folder : [],
      );
    const [old, now] = [new Set(pathsOf(before)), pathsOf(after)];
    const named = new Set(located.flatMap(({ source }) => (source.kind === 'path' ? source.path : [])));
    this.sharedPaths = new Set(now.filter((path) => old.has(path) && named.has(path)));
  }

  nameOf({ source, packageName, requirement, version }: Pin): string {
    return source.kind === 'registry' || !requirement || version
      ? packageName
      : (this.namesByPlace.get(placeKey(source)) ?? packageName);
  }

  nameKeyOf(pin: Pin): string {
    return this.keyOf(this.nameOf(pin));
  }

  stateKeyOf(pin: Pin, { dir }: ComparedSet): string {
    const { source, version, editable, folder, requirement } = pin;
    const path = source.kind === 'path' ? source.path : editable ? folder : undefined;
    // A local package matches by absolute path if both sets have that path, and otherwise by its path within the
    // project, so that two clones compare as equal.
    if (path && this.sharedPaths.has(path)) return path;
    if (source.kind === 'path') return `./${posixRelative(dir, source.path)}`;
    if (source.kind !== 'registry')
      return `${placeKey(source)} ${source.kind === 'vcs' ? stateOf(pin)?.toLowerCase() : ''}`;
    return version === null ? `range ${requirement?.specifier.split(',').sort().join()}` : version;
  }

  releasesOf(pins: Pin[], set: ComparedSet): Releases {
    return Map.groupBy(pins, (pin) => this.stateKeyOf(pin, set)) as Releases;
  }
}
