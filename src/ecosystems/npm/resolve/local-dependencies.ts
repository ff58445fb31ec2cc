// A linked folder's own dependencies may be folders and tarballs too, which no registry has. Each becomes a pin.
import { append } from '../../../collections.js';
import { realPath } from '../../../disk/files.js';
import { localDependencyRefusal } from '../../../model/address.js';
import { placed, unlessExpected } from '../../../model/errors.js';
import { pinOfRequirement } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import { placeKey, type Source } from '../../../model/source.js';
import type { Slot } from '../../../template/reconcile.js';
import { isWithin } from '../../../text/paths.js';
import { findWorkingCopy } from '../../../vcs/working-copy.js';
import { readManifest } from '../manifest/manifest.js';
import { type Project, projectsOf } from '../manifest/project.js';
import { sourceOfEdge } from '../syntax/meets-spec.js';
import { projectManifest } from '../syntax/project-manifest.js';
import { isArboristOverride, linkedFolderOf, overridingSpec, placeOfDependency } from '../syntax/project-specs.js';
import { declaredEdges, type Node, underFolder } from '../tree/node.js';
import { type Earlier, linkedFolder, readDirectReference } from './direct-references.js';
import type { Job } from './job.js';

/** Adds to `pins`. A new pin goes to the top level if its name is free there, and otherwise into its dependent. */
export async function addLocalDependencies(
  { pins, ranges }: { pins: Node[]; ranges: readonly Slot[] },
  earlier: Earlier,
  job: Job,
): Promise<void> {
  const { dir } = job;
  const projects = projectsOf(job.set);
  const topNames = new Set([...pins, ...ranges].flatMap(({ name, under }) => (under === '' ? name : [])));
  const byPath = Map.groupBy(
    pins.filter(({ source }) => source.kind === 'path'),
    ({ source }) => placeKey(source),
  );
  const push = (pin: Node): void => {
    pins.push(pin);
    append(byPath, placeKey(pin.source), pin);
    if (pin.under === '') topNames.add(pin.name);
  };
  const add = async (line: Requirement, folder: string | undefined): Promise<void> => {
    const under = topNames.has(line.name as string) ? underFolder(dir, folder) : '';
    const serves = (pin: Node): boolean => line.editable || (pin.name === line.name && ['', under].includes(pin.under));
    if (under === undefined || byPath.get(placeKey(line.source))?.some(serves)) return;
    push({ ...(await readLocal(line, earlier, job)), under });
  };

  for (const project of projects) {
    const first = job.set.requirements.find(({ place }) => place.file === project.file);
    for (const { name, spec } of first ? localOverrides(project) : []) {
      const line = lineFor(first as Requirement, { name, spec }, sourceOfEdge(spec, dir) as Source);
      await add({ ...line, preference: true }, linkedFolderOf(spec));
    }
  }
  const names = new Set(pins.map(({ name }) => name));
  for (const pin of pins) {
    const { editable, isExternal, folder, manifest, requirement } = pin;
    if (!editable || isExternal || !folder || !manifest || !requirement) continue;
    const project =
      pin.source.kind === 'path' ? (projects.find((one) => one.workspaceAt(folder)) ?? projects[0]) : undefined;
    const meant = project ? projectManifest(project, { manifest, folder }).manifest : manifest;
    for (const edge of declaredEdges({ ...pin, manifest: meant }, { dev: requirement.group === 'workspace' })) {
      const source = sourceOfEdge(edge.spec, folder);
      if (source?.kind !== 'path' || (!project && names.has(edge.name))) continue;
      if (
        requirement.comesFrom === 'remote' &&
        !isWithin(findWorkingCopy(folder)?.root ?? folder, realPath(source.path))
      )
        throw placed(localDependencyRefusal(String(manifest.name), edge.name), requirement.place);
      const line = lineFor(requirement, edge, source);
      if (project)
        await add(line, folder).catch((error: unknown) =>
          Promise.reject(placed(error, placeOfDependency(project, folder, edge))),
        );
      else if (readManifest(source.path))
        push(linkedFolder(pinOfRequirement({ ...line, editable: true }, ''), realPath(source.path), dir));
      names.add(edge.name);
    }
  }
}

/** An override that cannot be read is an error only where a dependency meets it. */
function localOverrides(project: Project): { name: string; spec: string }[] {
  return project.settings.overrides.flatMap((override) => {
    if (override.spec === null || override.name.includes('*') || isArboristOverride(project, override)) return [];
    try {
      const { spec } = overridingSpec(project, override);
      return sourceOfEdge(spec, '.')?.kind === 'path' ? { name: override.name, spec } : [];
    } catch (error) {
      return unlessExpected(error) ?? [];
    }
  });
}

function lineFor(dependent: Requirement, { name, spec }: { name: string; spec: string }, source: Source): Requirement {
  return {
    ...dependent,
    ...{ name, source, text: spec, editable: linkedFolderOf(spec) !== undefined, group: undefined },
    ...{ aliasOf: null, specifier: '', version: null, under: [], hashes: [], allowScripts: false },
    ...{ patches: [], with: [], without: [] },
  };
}

async function readLocal(line: Requirement, earlier: Earlier, job: Job): Promise<Node> {
  if (!line.editable || line.source.kind !== 'path') return readDirectReference(line, earlier, job);
  return linkedFolder(pinOfRequirement(line, ''), line.source.path, job.dir);
}
