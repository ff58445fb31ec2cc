import type { AskingLine } from './asking-line.js';
import type { Checkout } from './checkout.js';
import { withoutSecrets } from './credentials.js';
import type { Requirement, SetOption } from './requirement.js';
import { placeKey, type Source } from './source.js';

export type EdgeKind = 'prod' | 'dev' | 'optional' | 'peer' | 'optionalPeer';

export interface PinEdge {
  name: string;
  /** The range that the dependent declares. */
  spec: string;
  kind: EdgeKind;
  to: Pin | null;
}

/** One copy of a package. */
export interface Pin {
  /** The name that it is loaded by, which may be an alias. */
  name: string;
  realName: string;
  version: string | null;
  source: Source;
  editable: boolean;
  /** The host of a nested copy, as `--under` spells it; empty at the top level. */
  under: string;
  hashes: string[];
  marker: string | null;
  /** Where it is installed; for an editable, the linked folder. */
  folder?: string;
  /** The working copy of an editable that has one of its own. */
  checkout?: Checkout;
  /** A checksum that compares only with another from the same kind of lockfile. */
  checksum?: string;
  /** A dependent's range excludes it. */
  override?: boolean;
  allowScripts?: boolean;
  /** Undefined where the source does not say. */
  hasScripts?: boolean;
  patched?: boolean;
  /** The project or the user asked for it by name. */
  direct?: boolean;
  /** Undefined where the source does not say. */
  edges?: PinEdge[];
  /** Its dependents, where a comment names them and there are no `edges`. */
  neededBy?: Pin[];
  /** The line that an install took it from. */
  askedBy?: AskingLine;
  /** The line that it was read from. */
  requirement?: Requirement;
}

/** What every kind of source is read into. */
export interface PinSet {
  pins: Pin[];
  /** The project's own dependencies, where the source knows them. */
  edges?: PinEdge[];
  options: SetOption[];
  /** What a lockfile has only for its package manager's own use. These are not among `pins`. */
  implied?: Pin[];
  /** It speaks for other platforms' packages too: one that it lacks is gone. */
  coversOtherPlatforms?: boolean;
}

export function slotKey(nameKey: string, under: string): string {
  return under ? `${nameKey} ${under}` : nameKey;
}

/** The version, or the revision of a VCS source. */
export function stateOf({ source, version }: Pick<Pin, 'source' | 'version'>): string | null {
  return source.kind === 'vcs' ? source.revision : version;
}

/** Equal for copies of the same code. */
export function identityOf(pin: Pin): string {
  const state = pin.source.kind === 'registry' || pin.source.kind === 'vcs' ? stateOf(pin) : '';
  return `${pin.realName} ${pin.editable ? '-e ' : ''}${placeKey(pin.source)} ${state}`;
}

/** What a pin needs in order to run. */
export function needsOf(pin: Pin, options: { dev?: boolean } = {}): Pin[] {
  const needed = (pin.edges ?? []).filter(({ kind }) => kind !== 'optionalPeer' && (options.dev || kind !== 'dev'));
  return needed.flatMap((edge) => edge.to ?? []);
}

export function pinLabel(pin: Pin): string {
  const state = stateOf(pin);
  return state === null ? pin.name : `${pin.name} ${shortRevision(state)}`;
}

export function shortRevision(state: string): string {
  return /^[0-9a-f]{40,}$/i.test(state) ? state.slice(0, 7) : state;
}

/** The pin that a line stands for, under one of its hosts. */
export function pinOfRequirement(requirement: Requirement, under: string): Pin {
  const name = requirement.name ?? withoutSecrets(requirement.location ?? requirement.text);
  const { version, source, editable, hashes, marker, override, allowScripts } = requirement;
  const realName = requirement.aliasOf ?? name;
  return { name, realName, version, source, editable, under, hashes, marker, override, allowScripts, requirement };
}
