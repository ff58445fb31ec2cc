// A package's manifest as its project's settings leave it.
import type { Patch } from '../../../model/patch.js';
import type { EdgeKind } from '../../../model/pin.js';
import { recordOf, stringOf } from '../../../parser/values.js';
import { DEPENDENCY_FIELDS, type Manifest, versionOf } from '../manifest/manifest.js';
import type { Project } from '../manifest/project.js';
import { extensionsFor } from '../manifest/settings/index.js';
import { type Dependent, projectSpec } from './project-specs.js';

export interface ProjectManifest {
  /** The very same object where nothing changes. */
  manifest: Manifest;
  /** The patches that its `patch:` specs name, by dependency. */
  patches: Map<string, Patch[]>;
}

const KINDS: Record<(typeof DEPENDENCY_FIELDS)[number], EdgeKind> = {
  dependencies: 'prod',
  devDependencies: 'dev',
  optionalDependencies: 'optional',
  peerDependencies: 'peer',
};

/** Only the project and its workspaces have their dev dependencies read. */
export function projectManifest(project: Project, dependent: Dependent): ProjectManifest {
  const extended = withExtensions(project, dependent);
  const result: ProjectManifest = { manifest: extended, patches: new Map() };
  const optional = recordOf(extended.optionalDependencies);
  for (const field of DEPENDENCY_FIELDS) {
    if (field === 'devDependencies' && !project.workspaceAt(dependent.folder) && !project.isRemote) continue;
    for (const [name, spec] of Object.entries(recordOf(extended[field]))) {
      if (typeof spec !== 'string') continue;
      // A registry lists each optional dependency as a plain one too.
      const kind = field === 'dependencies' && Object.hasOwn(optional, name) ? 'optional' : KINDS[field];
      const meant = projectSpec(project, dependent, { name, spec, kind });
      if (meant?.patches.length && kind !== 'peer') result.patches.set(name, meant.patches);
      if (!meant) result.manifest = withoutDependency(result.manifest, name, [field]);
      else if (meant.spec !== spec || meant.patches.length > 0)
        result.manifest = withDependency(result.manifest, field, [name, meant.spec]);
    }
  }
  return result;
}

export function withDependency(manifest: Manifest, field: string, [name, spec]: [string, unknown]): Manifest {
  return { ...manifest, [field]: { ...recordOf(manifest[field]), [name]: spec } };
}

export function withoutDependency(
  manifest: Manifest,
  name: string,
  fields: readonly string[] = DEPENDENCY_FIELDS,
): Manifest {
  const all = fields.includes('peerDependencies') ? [...fields, 'peerDependenciesMeta'] : fields;
  const kept = (field: string): Manifest =>
    Object.fromEntries(Object.entries(recordOf(manifest[field])).filter(([other]) => other !== name));
  return { ...manifest, ...Object.fromEntries(all.map((field) => [field, kept(field)])) };
}

/** An extension adds what is missing. Only npm lets one replace a peer's range, and pnpm keeps a peer's flags too. */
function withExtensions({ settings }: Project, { manifest, folder }: Dependent): Manifest {
  const { name: manager } = settings.manager;
  const replaced =
    manager === 'pnpm' ? [] : ['peerDependenciesMeta', ...(manager === 'npm' ? ['peerDependencies'] : [])];
  let extended = manifest;
  for (const extension of extensionsFor(settings, stringOf(manifest.name) ?? '', versionOf(manifest))) {
    // The built-in list is about published packages, whatever a folder calls itself.
    if (folder !== undefined && !extension.place) continue;
    for (const field of ['dependencies', 'optionalDependencies', 'peerDependencies', 'peerDependenciesMeta'] as const) {
      for (const entry of Object.entries(extension[field])) {
        if (replaced.includes(field) || !Object.hasOwn(recordOf(extended[field]), entry[0]))
          extended = withDependency(extended, field, entry);
      }
    }
  }
  return extended;
}
