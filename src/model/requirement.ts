import { reachable } from '../collections.js';
import { Address, type ComesFrom } from './address.js';
import type { Place } from './errors.js';
import type { Patch } from './patch.js';
import { hasFixedRevision, type Source, type VcsSource } from './source.js';

/** The package that a line names, as its ecosystem reads it. */
export interface Target {
  /** As written. Null where only the package itself can tell, as with a bare path. */
  name: string | null;
  /** The name of the package that an alias stands for. */
  aliasOf: string | null;
  extras: readonly string[];
  /** The range or tag; empty for any version. */
  specifier: string;
  /** The version, where the specifier admits only one. */
  version: string | null;
  source: Source;
  /** The URL or path, as written. */
  location: string | null;
}

/** A file, or an inlined part of one. Its lines override those of the layers that it includes. */
export interface Layer {
  includedBy: Layer[];
}

/** What one line asks for: a package, a range or a place, with the options of that line. */
export interface Requirement extends Target {
  editable: boolean;
  marker: string | null;
  /** The parents of nested copies; empty for the top level. */
  under: readonly string[];
  hashes: readonly string[];
  override: boolean;
  allowScripts: boolean;
  patches: readonly Patch[];
  /** The dependencies that the package gains, and those that it loses. */
  with: readonly string[];
  without: readonly string[];
  /** Options for the package's build, as a name and a value. */
  buildOptions: readonly [string, string][];
  constraint: boolean;
  /** The line is a pin that freeze added, or a nested copy. The resolver may move it to meet a new request. */
  preference: boolean;
  /** How a project manifest lists it, where that is not as a plain dependency. */
  group?: 'dev' | 'optional' | 'workspace';
  /** The range or branch that this pin was frozen from. */
  from?: Requirement;
  /** The repository and revision that an editable's folder was at when it was frozen. */
  checkoutOf?: VcsSource;
  /** Optional dependencies that the set is known to lack. */
  leftOut: readonly string[];
  /** The target as written, for messages. */
  text: string;
  comment: string | null;
  comesFrom: ComesFrom;
  layer: Layer;
  place: Place;
}

/** Where a file spells a dependency's range. */
export interface WrittenRange {
  name: string;
  /** The range as a line's specifier. */
  specifier: string;
  /** Offsets in the file's text. */
  start: number;
  end: number;
  /** The comment on its line. */
  comment: string | null;
}

/** An option for the whole set. */
export interface SetOption {
  name: string;
  /** As written, but a local path is absolute and a secret is masked. */
  value: string | null;
  /** The URL in `value`, or a path that holds a variable. */
  address?: Address;
  /** The option stands in a remote file. */
  remote: boolean;
  place?: Place;
}

/** An option whose value is an address, after the `@scope=` that a registry may have. */
export function optionWithAddress(name: string, written: string, comesFrom: ComesFrom): SetOption {
  const scope = /^@[^=]+=/.exec(written)?.[0] ?? '';
  const address = new Address(written.slice(scope.length), comesFrom);
  return { name, value: `${scope}${address}`, address, remote: comesFrom === 'remote' };
}

export function isPinned({ source, version }: Pick<Target, 'source' | 'version'>): boolean {
  if (source.kind === 'registry') return version !== null;
  return source.kind !== 'vcs' || hasFixedRevision(source);
}

export function parentsOf(requirement: Requirement): readonly string[] {
  return requirement.under.length > 0 ? requirement.under : [''];
}

export function includesLayer(outer: Layer, inner: Layer): boolean {
  return outer !== inner && reachable(inner.includedBy, (layer) => layer.includedBy).has(outer);
}
