// Restates a `pyproject.toml` as the lines of a requirements file.
import { isAbsolute } from 'node:path';
import { pathToFileURL } from 'node:url';
import { realPath, tooLarge } from '../../../disk/files.js';
import { LIMITS } from '../../../limits.js';
import type { Context } from '../../../model/context.js';
import type { ManifestLine, TranslatedManifest } from '../../../model/dialect.js';
import { FreezeError, type Place, placed } from '../../../model/errors.js';
import { conflictingParts, DEFAULT_GROUPS } from '../../../model/groups.js';
import type { Reporter } from '../../../model/reporter.js';
import { Setting } from '../../../parser/setting.js';
import { escapedUrl, pathSpellings, quoted } from '../../../parser/spelling.js';
import { isVcsUrl } from '../../../parser/vcs-url.js';
import { pathLine } from '../../../template/write-line.js';
import { dottedRelative } from '../../../text/paths.js';
import { someOf } from '../../../text/wording.js';
import { lockfileFormatOf } from '../syntax/lockfile-formats.js';
import { MarkerAlgebra } from '../syntax/marker-algebra.js';
import { ARCHIVE, keyOf } from '../syntax/names.js';
import { joinSpecifiers } from '../syntax/poetry-constraints.js';
import { formatExtras, portableUrl } from '../syntax/target.js';
import { deciderOf, type Declared, declaredIn } from './declared.js';
import { dependenciesOf, type Parts, partsOf, requiresPythonOf, selectedParts } from './dependencies.js';
import { type Index, poetryIndexes, uvIndexes } from './indexes.js';
import { declaresProject, parsePyproject, type Pyproject, toolOf } from './pyproject.js';
import { withSources } from './uv-sources.js';
import { uvWorkspaceOf } from './workspace.js';

/** What a resolution needs to know of a project, beside its lines. */
export interface Project {
  /** The folder in which uv finds the project's settings; null for a remote file. */
  dir: string | null;
  /** The marker of the Pythons that it supports. */
  requiresPython: string | null;
  /** The settings that change what is installed, and that only uv can obey. */
  uvSettings: { label: string; place: Place }[];
}

const UV_SETTINGS = [
  ...['override-dependencies', 'exclude-dependencies', 'dependency-metadata', 'resolution', 'prerelease'],
  ...['exclude-newer', 'exclude-newer-package', 'index-strategy', 'no-index', 'torch-backend'],
  ...['no-build', 'no-build-package', 'no-binary', 'no-binary-package', 'config-settings', 'config-settings-package'],
  ...['build-constraint-dependencies', 'extra-build-dependencies', 'extra-build-variables'],
  ...['no-build-isolation', 'no-build-isolation-package'],
];

export function translateManifest(
  text: string,
  where: { file: string; dir: string | null },
  { cwd, reporter, selection = DEFAULT_GROUPS }: Context,
): TranslatedManifest {
  const pyproject = openPyproject(text, where);
  const { dir } = pyproject;
  const isPoetry = toolOf(pyproject) === 'poetry';
  const workspace = isPoetry || dir === null ? undefined : uvWorkspaceOf(dir, { ...pyproject, dir });
  const root = workspace?.root ?? pyproject;
  const uv = isPoetry ? new Setting(undefined, { file: where.file, text }) : root.settings.get('tool', 'uv');
  const parts = selectedParts(selection, partsOf(dependenciesOf(pyproject)), where.file);
  refuseDynamic(pyproject, parts, isPoetry);
  if (!selection.all) refuseConflicts(pyproject.settings.get('tool', 'uv', 'conflicts'), parts);

  const dependencies = withSources(pyproject, parts, workspace)
    .flatMap(overridden(uv.get('override-dependencies')))
    .flatMap((dependency) => withoutExtraMarkers(dependency, parts));
  const indexes = isPoetry ? poetryIndexes(pyproject) : [...new Set([pyproject, root])].flatMap(uvIndexes);
  const lineOf = (dependency: Declared): ManifestLine => requirementLine(dependency, realPath(cwd));
  const constraints = uv.get('constraint-dependencies').list().map(declaredIn);
  const lines = [
    ...indexLines(indexes, dependencies, { cwd, reporter }),
    ...dependencies.map(lineOf),
    ...constraints.map((constraint) => ({ ...lineOf(constraint), kind: 'constraint' as const })),
  ];
  const project: Project = {
    dir: root.dir,
    requiresPython: requiresPythonOf(pyproject),
    uvSettings: UV_SETTINGS.map((key) => uv.get(key)).flatMap((setting) => (setting.isOn ? setting.named : [])),
  };
  // A dependency that several groups list needs only one line.
  const distinct = new Map(lines.toReversed().map((line) => [`${line.text} ${line.options} ${line.kind}`, line]));
  const kept = new Set(distinct.values());
  return { lines: lines.filter((line) => kept.has(line)), project };
}

function openPyproject(text: string, { file, dir }: { file: string; dir: string | null }): Pyproject {
  const refuse = (message: string, hint: string): never => {
    throw new FreezeError('usage', message, { place: { file }, hint });
  };
  if (lockfileFormatOf(file, text))
    refuse(
      'this is a lockfile, not a requirements file',
      `write a frozen file from it: \`freeze --from ${file} frozen.txt\``,
    );
  if (/^\s*\{/.test(text))
    throw new FreezeError('ecosystem', 'this is JSON, not a python requirements file', {
      place: { file },
      hint: 'name a requirements file',
    });
  if (text.length > LIMITS.pyprojectBytes) throw tooLarge(file, LIMITS.pyprojectBytes);
  const pyproject = parsePyproject(text, { file, dir: dir === null ? null : realPath(dir) });
  const { settings } = pyproject;
  if (settings.get('packages').isSet)
    refuse('a Pipfile cannot be a template', 'take its set with `freeze --from Pipfile.lock`');
  if (!declaresProject(pyproject))
    refuse(
      'this TOML file declares no Python project: it has no `[project]`, `[dependency-groups]` or `[tool.poetry]`',
      'name a requirements file or a lockfile; for a project whose build knows its dependencies, use the line `-e .`',
    );
  return pyproject;
}

function refuseDynamic({ settings }: Pyproject, parts: Parts, isPoetry: boolean): void {
  const dynamic = settings.get('project', 'dynamic');
  const fields = ['dependencies', ...(parts.extras.length > 0 ? ['optional-dependencies'] : [])];
  if (isPoetry || !dynamic.strings().some((field) => fields.includes(field))) return;
  throw dynamic.error(
    'the dependencies are dynamic, so only a build of the project can tell them',
    'name the file that they come from, or a template with the line `-e .`',
  );
}

function refuseConflicts(sets: Setting, { groups, extras }: Parts): void {
  for (const set of sets.list()) {
    const chosen = set.list().flatMap((item) => {
      const [group = '', extra = ''] = [item.get('group').text, item.get('extra').text];
      return groups.includes(keyOf(group))
        ? `the group ${group}`
        : extras.includes(keyOf(extra))
          ? `the extra ${extra}`
          : [];
    });
    if (chosen.length > 1) throw conflictingParts(chosen, sets.place);
  }
}

/** uv applies overrides while it resolves. A line must agree with them, or its pin would seem out of range. */
function overridden(list: Setting): (dependency: Declared) => Declared[] {
  const overrides = list
    .list()
    .filter(({ text }) => text !== undefined)
    .map(declaredIn);
  return (dependency) => {
    const own = overrides.filter(({ name }) => keyOf(name) === keyOf(dependency.name));
    const origin = (override: Declared): Declared['origin'] => override.origin ?? dependency.origin;
    return own.length === 0
      ? [dependency]
      : own.map((one) => ({ ...one, origin: origin(one), setting: dependency.setting }));
  };
}

/** Poetry lets a project's own dependency test for the project's extras, which pip would take as never chosen. */
function withoutExtraMarkers(dependency: Declared, { extras }: Parts): Declared[] {
  if (!dependency.marker?.includes('extra')) return [dependency];
  const algebra = new MarkerAlgebra();
  const tree = algebra.parse(dependency.marker, deciderOf({ extra: (name) => extras.includes(name) }));
  return tree === false ? [] : [{ ...dependency, marker: algebra.format(tree) }];
}

function requirementLine(dependency: Declared, cwd: string): ManifestLine {
  const { marker, setting } = dependency;
  try {
    return {
      text: subjectOf(dependency, cwd),
      options: marker ? `; ${marker}` : undefined,
      line: setting.place.line ?? 1,
    };
  } catch (error) {
    throw placed(error, setting.place);
  }
}

function subjectOf({ name, extras, specifiers, origin, setting }: Declared, cwd: string): string {
  const bracket = formatExtras(extras);
  if (origin && 'path' in origin) {
    const isEditable = origin.editable && !ARCHIVE.test(origin.path);
    return pathLine(dottedRelative(cwd, origin.path), { before: isEditable ? '-e ' : '', after: bracket });
  }
  if (origin && 'url' in origin)
    return `${name}${bracket} @ ${urlText(isVcsUrl(origin.url) ? portableUrl(origin.url, null) : origin.url)}`;
  const specifier = joinSpecifiers(specifiers);
  if (specifier === undefined)
    throw setting.error(
      `pip has no range for \`${specifiers.join(' || ')}\``,
      'write one range, with `!=` for the versions in between',
    );
  // pip and uv admit the prereleases of a package whose range names one.
  const prereleases = setting.get('allow-prereleases').isOn ? ['>=0.dev0'] : [];
  return name + bracket + [specifier, ...prereleases].filter(Boolean).join(',');
}

/** In a manifest `${NAME}` is plain text, and must stay so on a line. */
function urlText(url: string): string {
  return escapedUrl(url).replaceAll('${', '%24{');
}

function indexLines(
  indexes: readonly Index[],
  dependencies: readonly Declared[],
  { cwd, reporter }: { cwd: string; reporter: Reporter },
): ManifestLine[] {
  const tied = dependencies.flatMap(({ name, origin, setting }) => {
    if (!origin || !('index' in origin)) return [];
    const index = indexes.find((one) => one.name?.toLowerCase() === origin.index.toLowerCase());
    if (index || origin.index.toLowerCase() === 'pypi') return { name, index, setting };
    throw setting.error(
      `${name} comes from the index ${origin.index}, which the project does not define`,
      'add a table for that index',
    );
  });
  const used = indexes.filter((index) => !index.isExplicit || tied.some((one) => one.index === index));
  const extra = used.find(({ option, location }) => location && option === 'extra-index-url');
  if (extra ?? (tied.length > 0 && used.some(({ option }) => option === 'find-links'))) {
    const loss = tied.length > 0 ? `tie ${someOf(tied.map(({ name }) => name))} to one index` : 'rank its indexes';
    reporter.warn(`a requirements file cannot ${loss}, so pip takes a name from whichever has the newest version`, {
      place: (tied[0] ?? extra)?.setting.place,
      hint: "take the set from the project's lockfile, with `--from` and `--hashes`",
    });
  }
  return used.flatMap(({ option, location, setting }) => {
    if (location === undefined) return [];
    const local = (): string =>
      option === 'find-links'
        ? quoted(pathSpellings(dottedRelative(cwd, location))[0] as string)
        : pathToFileURL(location).href;
    return {
      text: `--${option} ${isAbsolute(location) ? local() : urlText(location)}`,
      kind: 'option' as const,
      line: setting.place.line ?? 1,
    };
  });
}
