// Reads a project's dependencies, extras and groups from the standard tables, Poetry's and uv's.
import { append, reachable } from '../../../collections.js';
import { type GroupSelection, unknownPart } from '../../../model/groups.js';
import type { Setting } from '../../../parser/setting.js';
import { isRecord } from '../../../parser/values.js';
import { allOf, MarkerAlgebra, type MarkerTree } from '../syntax/marker-algebra.js';
import { keyOf } from '../syntax/names.js';
import { pythonMarkerOf } from '../syntax/poetry-constraints.js';
import { type Declared, declaredIn, extrasIn, poetryDependencies } from './declared.js';
import { nameOf, type Pyproject, toolOf } from './pyproject.js';

/** Extras and groups are keyed by their normalized names. */
export interface Dependencies {
  main: Declared[];
  extras: Map<string, Declared[]>;
  groups: Map<string, Declared[]>;
  /** The groups that the project's own tool installs unless it is told otherwise. */
  defaultGroups: string[];
}

/** The normalized names of the groups and extras to take. */
export interface Parts {
  groups: readonly string[];
  extras: readonly string[];
}

export function dependenciesOf(pyproject: Pyproject, tool = toolOf(pyproject)): Dependencies {
  const groups = groupsOf(pyproject, tool);
  const own = tool === 'poetry' ? poetryProject(pyproject) : standardProject(pyproject);
  return { ...own, groups, defaultGroups: defaultGroupsOf(pyproject, [...groups.keys()], tool) };
}

function standardProject({ settings }: Pyproject): Pick<Dependencies, 'main' | 'extras'> {
  const extras = settings.get('project', 'optional-dependencies').table();
  return {
    main: settings.get('project', 'dependencies').list().map(declaredIn),
    extras: new Map(extras.map(([name, list]) => [keyOf(name), list.list().map(declaredIn)])),
  };
}

/** Where `[project]` lists the dependencies, Poetry's own table only adds to those of the same name. */
function poetryProject(pyproject: Pyproject): Pick<Dependencies, 'main' | 'extras'> {
  const poetry = pyproject.settings.get('tool', 'poetry');
  const { main, extras } = standardProject(pyproject);
  const own = poetryDependencies(poetry.get('dependencies'));
  const enrich = enricher(own);
  for (const [name, list] of extras) extras.set(name, list.flatMap(enrich));
  for (const [name, list] of poetry.get('extras').table()) {
    const keys = new Set(list.strings().map((text) => keyOf(/^[\w.-]*/.exec(text)?.[0] ?? '')));
    if (!extras.has(keyOf(name)))
      extras.set(
        keyOf(name),
        own.filter((one) => keys.has(keyOf(one.name))),
      );
  }
  const isOptional = ({ setting }: Declared): boolean => setting.get('optional').isOn;
  return { main: main.length > 0 ? main.flatMap(enrich) : own.filter((one) => !isOptional(one)), extras };
}

function enricher(additions: readonly Declared[]): (dependency: Declared) => Declared[] {
  const byName = Map.groupBy(additions, ({ name }) => keyOf(name));
  return (dependency) =>
    byName.get(keyOf(dependency.name))?.map((addition) => ({
      ...addition,
      name: dependency.name,
      extras: [...new Set([...dependency.extras, ...addition.extras])],
      specifiers: addition.specifiers.map((own) => [...dependency.specifiers, own].filter(Boolean).join(',')),
      marker: allOf(dependency.marker, addition.marker),
      origin: addition.origin ?? dependency.origin,
    })) ?? [dependency];
}

function groupsOf({ settings }: Pyproject, tool: ReturnType<typeof toolOf>): Map<string, Declared[]> {
  const own = new Map<string, Declared[]>();
  const includes = new Map<string, string[]>();
  const add = (name: string, dependencies: Declared[]): void =>
    void own.set(keyOf(name), [...(own.get(keyOf(name)) ?? []), ...dependencies]);
  const standard = settings.get('dependency-groups').table();
  const poetry = tool === 'poetry' ? settings.get('tool', 'poetry', 'group').table() : [];
  const known = new Set([...standard, ...poetry].map(([name]) => keyOf(name)));
  for (const [name, list] of standard) {
    const items = list.list();
    add(name, items.filter(({ value }) => !isRecord(value)).map(declaredIn));
    for (const item of items.filter(({ value }) => isRecord(value))) {
      const included = keyOf(item.get('include-group').string());
      if (!known.has(included)) throw item.error(`the group ${name} includes ${included}, which does not exist`);
      append(includes, keyOf(name), included);
    }
  }
  for (const [name, group] of poetry) {
    const [listed, added] = [own.get(keyOf(name)), poetryDependencies(group.get('dependencies'))];
    own.set(keyOf(name), listed?.length ? listed.flatMap(enricher(added)) : added);
    for (const included of extrasIn(group.get('include-groups'))) append(includes, keyOf(name), keyOf(included));
  }
  const legacy = settings.get('tool', tool ?? 'uv', 'dev-dependencies');
  if (legacy.isSet) add('dev', tool === 'poetry' ? poetryDependencies(legacy) : legacy.list().map(declaredIn));
  for (const [name, group] of tool === 'poetry' ? [] : settings.get('tool', 'uv', 'dependency-groups').table()) {
    const python = group.get('requires-python');
    const marker = python.isSet ? python.read(pythonMarkerOf) : null;
    const listed = own.get(keyOf(name));
    if (listed)
      own.set(
        keyOf(name),
        listed.map((one) => ({ ...one, marker: allOf(one.marker, marker) })),
      );
  }
  const withIncluded = (name: string): Declared[] =>
    [...reachable([name], (one) => includes.get(one) ?? [])].flatMap((one) => own.get(one) ?? []);
  return new Map([...own.keys()].map((name) => [name, withIncluded(name)]));
}

/** Poetry installs every group that is not optional, and other tools only `dev`. */
export function defaultGroupsOf(
  pyproject: Pyproject | undefined,
  groups: readonly string[],
  tool: ReturnType<typeof toolOf>,
): string[] {
  if (tool === 'poetry') {
    const tables = pyproject?.settings.get('tool', 'poetry', 'group').table() ?? [];
    const optional = new Set(tables.flatMap(([name, group]) => (group.get('optional').isOn ? keyOf(name) : [])));
    return groups.filter((name) => !optional.has(name));
  }
  return uvDefaultGroups(pyproject?.settings.get('tool', 'uv', 'default-groups'), groups);
}

export function uvDefaultGroups(named: Setting | undefined, groups: readonly string[]): string[] {
  if (named?.text === 'all') return [...groups];
  const defaults = named?.isSet ? named.strings().map(keyOf) : ['dev'];
  return groups.filter((name) => defaults.includes(name));
}

/** The groups and extras that a command's flags select. A name that the file does not have is an error. */
export function selectedParts(
  selection: GroupSelection,
  available: Parts & { defaultGroups: readonly string[] },
  file: string,
): Parts {
  if (selection.all) return available;
  const checked = (kind: 'group' | 'extra', names: readonly string[], known: readonly string[]): string[] =>
    names.map((name) => {
      if (known.includes(keyOf(name))) return keyOf(name);
      throw unknownPart({ kind, name }, known, file);
    });
  const defaults = selection.omitDev ? [] : available.defaultGroups;
  return {
    groups: [...new Set([...defaults, ...checked('group', selection.groups, available.groups)])],
    extras: checked('extra', selection.extras, available.extras),
  };
}

export function partsOf({ groups, extras, defaultGroups }: Dependencies): Parts & { defaultGroups: string[] } {
  return { groups: [...groups.keys()], extras: [...extras.keys()], defaultGroups };
}

/** The dependencies of those parts. One on the project itself, as in `all = ["app[cli]"]`, stands for its extras. */
export function dependenciesUnder(
  pyproject: Pyproject,
  { main, extras, groups }: Dependencies,
  parts: Parts,
): Declared[] {
  const self = keyOf(nameOf(pyproject) ?? '');
  const algebra = new MarkerAlgebra();
  const expanded = new Map<string, MarkerTree>();
  const expand = (dependency: Declared): Declared[] => {
    if (keyOf(dependency.name) !== self) return [dependency];
    const where = algebra.parse(dependency.marker);
    return dependency.extras.map(keyOf).flatMap((extra) => {
      const before = expanded.get(extra) ?? false;
      if (algebra.covers(before, where)) return [];
      expanded.set(extra, algebra.or(before, where));
      return (extras.get(extra) ?? []).flatMap((one) =>
        expand({ ...one, marker: allOf(dependency.marker, one.marker) }),
      );
    });
  };
  const listed = [
    ...main,
    ...parts.extras.flatMap((name) => extras.get(name) ?? []),
    ...parts.groups.flatMap((name) => groups.get(name) ?? []),
  ];
  return [...new Set(listed)].flatMap(expand);
}

/** The marker of the Pythons that the project supports. */
export function requiresPythonOf({ settings }: Pyproject): string | null {
  const constraint = [
    settings.get('tool', 'poetry', 'dependencies', 'python'),
    settings.get('project', 'requires-python'),
  ].find((setting) => setting.isSet);
  return constraint?.read(pythonMarkerOf) ?? null;
}
