// Applies `[tool.uv.sources]`, which says where each dependency comes from.
import { remoteRefusal } from '../../../model/address.js';
import { placed } from '../../../model/errors.js';
import type { Setting } from '../../../parser/setting.js';
import { localPath } from '../../../template/local-path.js';
import { allOf, MarkerAlgebra, type MarkerTree } from '../syntax/marker-algebra.js';
import { keyOf } from '../syntax/names.js';
import { checkedMarker, type Declared, type Origin, originIn } from './declared.js';
import { dependenciesOf, dependenciesUnder, type Parts } from './dependencies.js';
import { nameOf, type Pyproject, readPyproject } from './pyproject.js';
import { projectsOf, type Workspace } from './workspace.js';

/**
 * The dependencies of a project's parts, each with its source and with every path absolute. A local project's metadata
 * has only names, so those of its dependencies that have a source are listed too, or an index would be asked for them.
 */
export function withSources(pyproject: Pyproject, parts: Parts, workspace: Workspace | undefined): Declared[] {
  const algebra = new MarkerAlgebra();
  const visited = new Map<string, MarkerTree>();
  const visit = (project: Pyproject, wanted: Parts, marker: string | null): Declared[] =>
    dependenciesUnder(project, dependenciesOf(project), wanted)
      .flatMap((dependency) => sourced(dependency, { project, parts: wanted, workspace }))
      .map((dependency) => ({ ...dependency, marker: allOf(marker, dependency.marker) }))
      .flatMap((dependency) => {
        const { origin, extras, setting } = dependency;
        if (!origin || !('path' in origin)) return dependency;
        const local = readPyproject(origin.path);
        if (!local) return dependency;
        const [key, where] = [`${local.dir} ${extras.join()}`, algebra.parse(dependency.marker)];
        const isVisited = algebra.covers(visited.get(key) ?? false, where);
        visited.set(key, algebra.or(visited.get(key) ?? false, where));
        const inner = isVisited ? [] : visit(local, { groups: [], extras: extras.map(keyOf) }, dependency.marker);
        const isVirtual = local.settings.get('tool', 'uv', 'package').isOff || origin.isVirtual;
        const needed = inner.filter((one) => isVirtual || one.origin).map((one) => ({ ...one, setting }));
        return isVirtual ? needed : [dependency, ...needed];
      });
  return visit(pyproject, parts, null);
}

interface Scope {
  project: Pyproject;
  parts: Parts;
  workspace: Workspace | undefined;
}

/** A source with a marker holds only there, so one dependency may become several. */
function sourced(dependency: Declared, scope: Scope): Declared[] {
  const { project, parts, workspace } = scope;
  const isMember = workspace?.members.some(({ dir }) => dir === project.dir);
  const [owner = project] = [project, ...(workspace && isMember ? [workspace.root] : [])].filter(
    (one) => sourcesOf(one, dependency.name).length > 0,
  );
  const isFor = (source: Setting, key: string, names: readonly string[]): boolean =>
    !source.get(key).isSet || names.includes(keyOf(source.get(key).string()));
  const algebra = new MarkerAlgebra();
  let rest = algebra.parse(dependency.marker);
  const uv = (workspace?.root ?? project).settings.get('tool', 'uv');
  const isIgnored =
    uv.get('no-sources').isOn || uv.get('no-sources-package').strings().map(keyOf).includes(keyOf(dependency.name));
  const variants = (isIgnored ? [] : sourcesOf(owner, dependency.name))
    .filter((source) => isFor(source, 'extra', parts.extras) && isFor(source, 'group', parts.groups))
    .flatMap((source) => {
      const marker = source.get('marker').isSet ? source.get('marker').read(checkedMarker) : null;
      if (algebra.and(rest, algebra.parse(marker)) === false) return [];
      rest = algebra.and(rest, algebra.not(algebra.parse(marker)));
      const origin = source.get('workspace').isOn ? memberOrigin(dependency.name, source, scope) : originIn(source);
      if (!origin) throw source.error(`the source of ${dependency.name} has no git, url, path, index or workspace`);
      const isVirtual = source.get('package').isOff;
      return {
        ...dependency,
        marker: allOf(dependency.marker, marker),
        origin: { ...absolute(origin, owner, source), isVirtual },
      };
    });
  const origin = dependency.origin && absolute(dependency.origin, project, dependency.setting);
  if (variants.length === 0) return [{ ...dependency, origin }];
  return rest === false ? variants : [...variants, { ...dependency, origin, marker: algebra.format(rest) }];
}

const sourceTables = new WeakMap<Pyproject, Map<string, Setting>>();

function sourcesOf(project: Pyproject, name: string): Setting[] {
  const table =
    sourceTables.get(project) ??
    new Map(
      project.settings
        .get('tool', 'uv', 'sources')
        .table()
        .map(([key, value]) => [keyOf(key), value]),
    );
  sourceTables.set(project, table);
  return table.get(keyOf(name))?.oneOrMore() ?? [];
}

function memberOrigin(name: string, source: Setting, { project, workspace }: Scope): Origin {
  if (project.dir === null) throw placed(remoteRefusal('name a local path'), source.place);
  const members = workspace ? projectsOf(workspace) : [];
  const member = members.find((one) => keyOf(nameOf(one) ?? '') === keyOf(name));
  if (member) return { path: member.dir, editable: !source.get('editable').isOff };
  throw source.error(`the workspace has no member named ${name}`, 'add its folder to `tool.uv.workspace.members`');
}

function absolute(origin: Origin, { dir }: Pyproject, setting: Setting): Origin {
  if (!('path' in origin)) return origin;
  if (dir === null) throw placed(remoteRefusal('name a local path'), setting.place);
  return { ...origin, path: localPath(dir, origin.path) };
}
