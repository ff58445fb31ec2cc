import { withoutSecrets } from '../text/credentials.js';
import type { AskingLine } from './asking-line.js';
import type { Checkout } from './checkout.js';
import { type Package, releaseKey, shortRevision, stateOf } from './package.js';
import { patchesKey } from './patch.js';
import type { Requirement, SetOption } from './requirement.js';

export type EdgeKind = 'prod' | 'dev' | 'optional' | 'peer' | 'optionalPeer';

/** One dependency of a package, and what it resolves to. */
export interface Edge<To = Pin> {
  /** The name that the dependent loads, which may be an alias. */
  readonly name: string;
  /** The range, tag or address that the dependent declares. */
  readonly spec: string;
  readonly kind: EdgeKind;
  readonly to: To | null;
  /** The dependent needs it only on some platforms. */
  readonly hasMarker?: boolean;
}

/** A package, and where and when it is installed: what one line of a frozen file says. */
export interface Pin extends Package {
  /** The name that it is loaded by, which may be an alias. */
  readonly name: string;
  readonly editable: boolean;
  /** The parent of a nested copy, as `--under` spells it; empty at the top level. */
  readonly under: string;
  readonly marker: string | null;
  /** Dependents get this package although their ranges exclude it. */
  readonly override?: boolean;
  readonly allowScripts?: boolean;
  /** The names that it loads although its manifest does not list them. */
  readonly with?: readonly string[];
  /** The dependencies that it does without although its manifest lists them. */
  readonly without?: readonly string[];

  /** The project or the user asked for it by name. */
  readonly direct?: boolean;
  /** The parts of a lockfile's project that install it, such as `main` or `group dev`, each with its marker. */
  readonly groups?: readonly { name: string; marker: string | null }[];
  /** The line that it was read from. */
  readonly requirement?: Requirement;
  /** The line that an earlier install took it from. */
  readonly askedBy?: AskingLine;
  /** Its dependencies; undefined where the source does not say. */
  readonly edges?: readonly Edge[];
  /** Its archive holds dependencies of its own, which are no pins and have no edges. */
  readonly hasBundle?: boolean;
  /** The names of its dependents, from a `# via` comment. */
  readonly via?: readonly string[];
  /** Where it is installed; for an editable, the linked folder. */
  readonly folder?: string;
  /** An editable whose folder holds no manifest, so that only its line gives it a name. */
  readonly lacksManifest?: boolean;
  /** The working copy of an editable that has one of its own. */
  readonly checkout?: Checkout;
}

/** A value that is still being built. Edges run in circles, so they can be set only once every pin exists. */
export type Draft<T> = { -readonly [Field in keyof T]: T[Field] };

/** The pins of one SOURCE: an environment, a lockfile or a requirements file. */
export interface PinSet {
  pins: Pin[];
  /** The project's own dependencies, where the source knows them. */
  edges?: readonly Edge[];
  options: SetOption[];
  /** All lines of a requirements file, constraints included. */
  lines?: readonly Requirement[];
  /** The format of a lockfile that states the terms of each pin: its marker, groups, hashes and index. */
  format?: string;
  /** The platforms that the set was resolved for. */
  marker?: string | null;
  /** The settings of a lockfile that change what it installs, such as its `requires-python`. */
  settings?: Record<string, string>;
  /** What only development needs has been left out already. */
  omitsDev?: boolean;
  /** The packages that a lockfile has only for its package manager's own use, or for other groups. They are not among `pins`. */
  implied?: Pin[];
  /** The source records what each published package loads, but gives `*` in place of its ranges. */
  lacksRanges?: boolean;
  /** The set lists other platforms' packages too, so one that it lacks has been removed. */
  coversOtherPlatforms?: boolean;
}

/** The set with a new pin in place of each, and with every edge leading to the new pins. */
export function mapPins(set: PinSet, change: (pin: Pin) => Pin): PinSet {
  const changed = new Map<Pin | null, Draft<Pin>>(set.pins.map((pin) => [pin, { ...change(pin) }]));
  const redirect = (edge: Edge): Edge => ({ ...edge, to: changed.get(edge.to) ?? edge.to });
  for (const pin of changed.values()) pin.edges = pin.edges?.map(redirect);
  return { ...set, pins: [...changed.values()], edges: set.edges?.map(redirect) };
}

/** A key for one name in one folder, which holds at most one pin on each platform. */
export function slotKey(nameKey: string, under: string): string {
  return under ? `${nameKey} ${under}` : nameKey;
}

/** A key that is equal for pins of the same code. */
export function identityOf(pin: Pin): string {
  return `${pin.packageName} ${pin.editable ? '-e ' : ''}${releaseKey(pin)}`;
}

/** A key that is equal for pins with the same `--patch`, `--with` and `--without`; empty for a pin with none. */
export function modificationsKey(pin: Pick<Pin, 'patches' | 'with' | 'without'>): string {
  if (!pin.patches?.length && !pin.with?.length && !pin.without?.length) return '';
  return [patchesKey(pin.patches), pin.with?.toSorted().join(), pin.without?.toSorted().join()].join(' ');
}

/** The packages that a dependent needs. An optional peer is not needed, since nothing is installed for its sake. */
export function targetsOf<T>({ edges = [] }: { edges?: readonly Edge<T>[] }): T[] {
  return edges.filter(({ kind, to }) => to && kind !== 'optionalPeer').map(({ to }) => to as T);
}

/** The packages that a dependent needs on every platform: none that is optional. */
export function requiredTargetsOf<T>({ edges = [] }: { edges?: readonly Edge<T>[] }): T[] {
  return edges.filter(({ kind, to }) => to && kind !== 'optional' && kind !== 'optionalPeer').map(({ to }) => to as T);
}

/** Whether a line of the user's pins it, so that the resolver cannot move it. */
export function isPinnedByUser({ requirement }: Pin): boolean {
  return requirement?.preference === false;
}

/** Whether it comes as an archive, and not as a folder or a repository. */
export function canHaveHash({ source, editable }: Pin): boolean {
  const isFolder = source.kind === 'path' && !/\.(?:tgz|tar|gz|bz2|xz|zip|whl)$/i.test(source.path);
  return !editable && source.kind !== 'vcs' && !isFolder;
}

export function isPeer({ kind }: Pick<Edge, 'kind'>): boolean {
  return kind === 'peer' || kind === 'optionalPeer';
}

export function pinLabel(pin: Pin): string {
  const state = stateOf(pin);
  return state === null ? pin.name : `${pin.name} ${shortRevision(state)}`;
}

/** The pin that a line stands for, under one of its parents. */
export function pinOfRequirement(requirement: Requirement, under: string): Pin {
  const name = requirement.name ?? withoutSecrets(requirement.location ?? requirement.text);
  const { version, source, editable, hashes, marker, override, allowScripts } = requirement;
  const packageName = requirement.aliasOf ?? name;
  const { patches, with: added, without } = requirement;
  return {
    name,
    packageName,
    version,
    source,
    editable,
    under,
    hashes,
    patches,
    marker,
    override,
    allowScripts,
    with: added,
    without,
    requirement,
  };
}
