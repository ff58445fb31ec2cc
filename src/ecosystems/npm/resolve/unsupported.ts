// A spec or setting that changes what is installed is obeyed or named in an error, and is never passed over.
import { join } from 'node:path';
import { namesIn } from '../../../disk/files.js';
import { FreezeError, type Place } from '../../../model/errors.js';
import { recordOf } from '../../../parser/values.js';
import { edgesOf } from '../manifest/manifest.js';
import { type Project, projectsOf, type Workspace } from '../manifest/project.js';
import type { Override } from '../manifest/settings/index.js';
import { parsePatchPackageFile, patchPackageFolder } from '../manifest/settings/patch-package.js';
import { projectManifest } from '../syntax/project-manifest.js';
import { isArboristOverride, LOCKFILE_HINT, placeOfDependency, unsupportedProtocol } from '../syntax/project-specs.js';
import { isPackageName } from '../syntax/spec.js';
import type { Job } from './job.js';

/** For the commands that resolve. One that reads a lockfile or an environment has the manager's own result. */
export function refuseUnsupported({ set, context }: Job): void {
  for (const project of projectsOf(set)) {
    const { unsupported, plugins, overrides } = project.settings;
    const [setting] = unsupported;
    if (setting) throw refusal(`\`${setting.label}\``, setting.place);
    for (const { spec, place, ancestors } of overrides) {
      if (ancestors.length > 0 && unsupportedProtocol(spec ?? ''))
        throw refusal(`\`${spec}\` for all that lies below a package`, place);
    }
    for (const override of overrides) if (isArboristOverride(project, override)) refuseOddNames(override);
    for (const member of [project.root, ...project.workspaces]) refuseInManifest(project, member);
    for (const { label, place } of plugins)
      context.reporter.warn(`the plugin ${label} is not run, and may change what Yarn installs`, { place });
  }
}

/** Arborist takes only plain names, and knows no patterns. */
function refuseOddNames(override: Override): void {
  const odd = [...override.ancestors, override].find(({ name }) => !isPackageName(name) || name.includes('*'));
  if (!odd) return;
  throw new FreezeError('resolution', `\`${odd.name}\` in an override is not a package name`, {
    place: override.place,
    hint: 'write `name` or `name@range`, or remove the entry',
  });
}

function refuseInManifest(project: Project, member: Workspace): void {
  const { folder, manifest } = member;
  const patches = member === project.root ? undefined : patchPackageFolder(manifest);
  if (patches !== undefined && namesIn(join(folder, patches)).some(parsePatchPackageFile))
    throw refusal('patch-package in a workspace', project.placeIn(folder, 'scripts'));
  for (const edge of edgesOf(projectManifest(project, member).manifest, { dev: true })) {
    const { name, spec } = edge;
    if (unsupportedProtocol(spec)) throw refusal(`\`${name}@${spec}\``, placeOfDependency(project, folder, edge));
    if (project.settings.manager.name === 'pnpm' && recordOf(recordOf(manifest.dependenciesMeta)[name]).injected)
      throw refusal(`\`injected\` for ${name}`, project.placeIn(folder, 'dependenciesMeta', name, 'injected'));
  }
}

function refusal(subject: string, place: Place): FreezeError {
  return new FreezeError('resolution', `${subject} changes what is installed, and freeze does not support it`, {
    place,
    hint: LOCKFILE_HINT,
  });
}
