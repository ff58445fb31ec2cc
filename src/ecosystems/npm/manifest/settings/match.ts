// Finds the overrides, extensions and patches that are about one package.
import { createRequire } from 'node:module';
import satisfies from 'semver/functions/satisfies.js';
import intersects from 'semver/ranges/intersects.js';
import subset from 'semver/ranges/subset.js';
import validRange from 'semver/ranges/valid.js';
import type { EdgeKind } from '../../../../model/pin.js';
import type { Override, PackageExtension, PatchedDependency, ProjectSettings, Selector } from './settings.js';
import { extensionOf } from './tables.js';

interface Release {
  name: string;
  version: string | null;
}

/** What pnpm has added to Yarn's list, from version 11 on. */
const PNPM_EXTENSIONS = [
  extensionOf('@angular/build', { dependencies: { tslib: '^2.3.0' } }),
  extensionOf('@nuxt/vite-builder@>=4.0.0 <4.5.0', { dependencies: { unplugin: '^2.3.5' } }),
  extensionOf('@nuxt/vite-builder@>=4.5.0', { dependencies: { unplugin: '^3.3.0' } }),
];

let yarnExtensions: Map<string, PackageExtension[]> | undefined;

/** The extensions of one release, the built-in ones first. */
export function extensionsFor(settings: ProjectSettings, name: string, version: string | null): PackageExtension[] {
  const { manager, hasBuiltInExtensions, packageExtensions } = settings;
  const added = manager.name === 'pnpm' && (manager.major ?? Infinity) > 10 ? PNPM_EXTENSIONS : [];
  const builtIn = hasBuiltInExtensions ? [...builtInExtensions(name), ...added] : [];
  return [...builtIn, ...packageExtensions].filter((extension) => selects(extension, { name, version }));
}

/** The override of one dependency. Those with `ancestors` are left out, since only a whole tree can tell where they hold. */
export function overrideFor(
  { overrides, manager }: ProjectSettings,
  dependent: Release,
  { name, spec, kind = 'prod' }: { name: string; spec: string; kind?: EdgeKind },
): Override | undefined {
  const isBerry = manager.name === 'yarn-berry';
  const named = overrides.filter(
    (override) =>
      isNamed(override, name) && override.ancestors.length === 0 && (override.kinds?.includes(kind) ?? true),
  );
  // Yarn compares a range as text, and takes the first entry that fits.
  if (isBerry) {
    return named.find(
      ({ parent, range }) =>
        (!parent || (parent.name === dependent.name && (parent.range ?? dependent.version) === dependent.version)) &&
        (range === null || range === spec.replace(/^npm:/, '')),
    );
  }
  const fitting = named.filter(
    ({ parent, range }) =>
      (!parent || selects(parent, dependent)) &&
      (!range || range === spec || (isRange(range) && isRange(spec) && intersects(range, spec, { loose: true }))),
  );
  const withParent = fitting.filter(({ parent }) => parent);
  return narrowest(withParent.length > 0 ? withParent : fitting)[0];
}

/** The entries of `patchedDependencies` that select a release most narrowly. Several are a conflict. */
export function patchesFor(settings: ProjectSettings, name: string, version: string | null): PatchedDependency[] {
  return narrowest(settings.patchedDependencies.filter((entry) => selects(entry, { name, version })));
}

/** Whether a list of names, which may hold `*` or start with `!`, includes this one. The last that fits decides. */
export function isListed(patterns: readonly string[], name: string): boolean {
  const fits = (pattern: string): boolean =>
    new RegExp(`^${pattern.replace(/^!/, '').split('*').map(RegExp.escape).join('.*')}$`).test(name);
  const last = patterns.findLast(fits);
  return last ? !last.startsWith('!') : patterns.length > 0 && patterns.every((pattern) => pattern.startsWith('!'));
}

export function selects({ name, range }: Selector, release: Release): boolean {
  if (!isNamed({ name, range }, release.name)) return false;
  return !range || range === '*' || (release.version !== null && satisfies(release.version, range, { loose: true }));
}

function isNamed(selector: Selector, name: string): boolean {
  return selector.name === name || (selector.name.includes('*') && isListed([selector.name], name));
}

function narrowest<T extends Selector>(entries: T[]): T[] {
  const isWithin = (a: T, b: T): boolean =>
    !b.range || (a.range !== null && isRange(a.range) && isRange(b.range) && subset(a.range, b.range, { loose: true }));
  return entries.filter((entry) => !entries.some((other) => isWithin(other, entry) && !isWithin(entry, other)));
}

function isRange(text: string): boolean {
  return validRange(text, { loose: true }) !== null;
}

/** The build copies this list from `@yarnpkg/extensions`, whose peer is too large for every user to install. */
function builtInExtensions(name: string): PackageExtension[] {
  if (!yarnExtensions) {
    const { extensions } = createRequire(import.meta.url)('#yarn-extensions') as { extensions: [string, unknown][] };
    const all = extensions.map(([selector, fields]) => extensionOf(selector, fields));
    yarnExtensions = Map.groupBy(all, (extension) => extension.name);
  }
  return yarnExtensions.get(name) ?? [];
}
