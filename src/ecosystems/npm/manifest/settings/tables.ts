// The tables that several managers spell alike.
import type { Setting } from '../../../../parser/setting.js';
import { isRecord, isTrue, recordOf, stringsOf, textOf } from '../../../../parser/values.js';
import { DEPENDENCY_FIELDS } from '../manifest.js';
import type {
  NamedSetting,
  Override,
  PackageExtension,
  PatchedDependency,
  ProjectSettings,
  ReleaseAge,
  Selector,
} from './settings.js';

/** Opens one of a project's settings files by its name. */
export type OpenFile = (name: string) => Setting;

export function parseSelector(written: string): Selector {
  const text = written.trim();
  const at = text.indexOf('@', 1);
  return at < 0 ? { name: text, range: null } : { name: text.slice(0, at), range: text.slice(at + 1) };
}

/** pnpm's `parent>name`. A `>` that follows an `@`, a space or a `|` is part of a range. */
export function parseParentSelector(written: string): Selector & { parent?: Selector } {
  const at = written.search(/(?<=[^ |@])>/);
  if (at < 0) return parseSelector(written);
  return { ...parseSelector(written.slice(at + 1)), parent: parseSelector(written.slice(0, at)) };
}

/** Yarn's `a/b@1/@scope/c`. */
export function parseSelectorPath(written: string): Selector[] {
  return (written.match(/(?:@[^/@]+\/)?[^/]+/g) ?? [written]).map(parseSelector);
}

/** The `catalog` and `catalogs` of these tables. */
export function readCatalogs(...holders: Setting[]): ProjectSettings['catalogs'] {
  const tables = holders.flatMap((holder): [string, Setting][] => [
    ['default', holder.get('catalog')],
    ...holder.get('catalogs').entries(),
  ]);
  return new Map(tables.flatMap(([name, table]) => (table.isSet ? [[name, new Map(textEntries(table))]] : [])));
}

/** The spec that `catalog:NAME` stands for; undefined if the catalog lacks the package. */
export function catalogEntry(catalogs: ProjectSettings['catalogs'], name: string, spec: string): string | undefined {
  return catalogs.get(spec.slice('catalog:'.length).trim() || 'default')?.get(name);
}

/** One override, with `$name` replaced by the project's own spec for that name. */
export function overrideOf(
  selectors: Selector & Partial<Pick<Override, 'parent' | 'ancestors'>>,
  value: Setting,
  manifest: Setting,
): Override {
  const written = value.text ?? '';
  const fields = written.startsWith('$') ? DEPENDENCY_FIELDS : [];
  const referenced = fields.map((field) => manifest.get(field).get(written.slice(1)).text).find(Boolean);
  return { ancestors: [], ...selectors, spec: referenced ?? written, place: value.place };
}

export function readExtensions(table: Setting): PackageExtension[] {
  return table.entries().map(([selector, fields]) => ({ ...extensionOf(selector, fields.value), place: fields.place }));
}

export function extensionOf(selector: string, value: unknown): PackageExtension {
  const fields = recordOf(value);
  const specs = (table: unknown): Record<string, string> =>
    Object.fromEntries(Object.entries(recordOf(table)).map(([name, spec]) => [name, textOf(spec) ?? '*']));
  // YAML's `true` was read as text.
  const flags = Object.entries(recordOf(fields.peerDependenciesMeta)).map(([name, meta]) => [
    name,
    { optional: isTrue(recordOf(meta).optional) },
  ]);
  return {
    ...parseSelector(selector),
    dependencies: specs(fields.dependencies),
    optionalDependencies: specs(fields.optionalDependencies),
    peerDependencies: specs(fields.peerDependencies),
    peerDependenciesMeta: Object.fromEntries(flags) as Record<string, unknown>,
  };
}

export function readPatchedDependencies(table: Setting): PatchedDependency[] {
  return textEntries(table).map(([key, path]) => ({ ...parseSelector(key), path, place: table.get(key).place }));
}

export function releaseAgeOf(minutes: number, exclude: Setting): ReleaseAge | undefined {
  return minutes > 0 ? { minutes, exclude: stringsOf(exclude.value).map(parseSelector) } : undefined;
}

/** Names a minimum release age that is set but gives no span of time, and so must not count as none. */
export function malformedAge(minutes: number, age: Setting): NamedSetting[] {
  return age.isOn && Number.isNaN(new Date(minutes * 60_000).getTime()) ? [age.named] : [];
}

/** The entries of a table that are not the text that they should be. */
export function malformedEntries(table: Setting): NamedSetting[] {
  if (table.isSet && !isRecord(table.value)) return [table.named];
  return table.entries().flatMap(([, value]) => (value.text === undefined ? value.named : []));
}

/** The same for npm's `overrides`, in which an entry may be a table too. */
export function malformedOverrides(table: Setting): NamedSetting[] {
  if (table.isSet && !isRecord(table.value)) return [table.named];
  return table.entries().flatMap(([, value]) => (value.text === undefined ? malformedOverrides(value) : []));
}

export function textEntries(table: Setting): [string, string][] {
  return table.entries().flatMap(([key, { text }]) => (text === undefined ? [] : [[key, text]]));
}

export function withAt(scope: string): string {
  return scope.startsWith('@') ? scope : `@${scope}`;
}
