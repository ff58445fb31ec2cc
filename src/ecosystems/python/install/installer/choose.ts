// Chooses between pip and uv.
import { FreezeError } from '../../../../model/errors.js';
import { onPath } from '../../environment/tools/pythons.js';
import type { Installer, Setup } from './installer.js';
import { pip } from './pip.js';
import { uv } from './uv.js';

const INSTALLERS: Record<string, (setup: Setup) => Installer> = { pip, uv };

/** uv changes the environments that it made, and resolves the projects that have settings for it. */
export function installerFor(setup: Setup): Installer {
  const { site, settings, project } = setup;
  const [setting] = project?.uvSettings ?? [];
  const name = settings.installer ?? ((setting || site.usesUv()) && onPath('uv') ? 'uv' : 'pip');
  const create = Object.hasOwn(INSTALLERS, name) ? INSTALLERS[name] : undefined;
  if (!create) throw new FreezeError('usage', `\`${name}\` is not an installer`, { hint: 'name pip or uv' });
  if (setting && (name !== 'uv' || project?.dir === null)) {
    throw new FreezeError(
      'usage',
      `\`${setting.label}\` changes what is installed, and only uv can obey it${name === 'uv' ? ', in a local project' : ''}`,
      {
        place: setting.place,
        hint: "put uv on the PATH and leave out `--installer pip`, or take the set from the project's uv.lock",
      },
    );
  }
  return create(setup);
}
