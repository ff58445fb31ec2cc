// Tells `bisect` and `upgrade` how to try their sets in a virtual environment.
import { dirname } from 'node:path';
import { shownPath } from '../../../disk/files.js';
import type { BisectSupport } from '../../../model/bisect.js';
import { FreezeError } from '../../../model/errors.js';
import { isWithin } from '../../../text/paths.js';
import type { Site } from './site.js';

export function bisectSupport(site: Site): BisectSupport {
  const { venv } = site;
  if (venv === undefined || !site.exists()) {
    throw new FreezeError('environment', 'there is no virtual environment to try the sets in', {
      hint: 'make one with `freeze install`, or name one with `-E DIR`',
    });
  }
  // A bisect stashes the packages in the site's folder, and restores nothing outside it.
  if (!isWithin(site.dir, venv)) {
    throw new FreezeError('environment', 'sets are tried only in an environment that is named or lies in the project', {
      hint: `name this one with \`-E ${shownPath(venv)}\``,
    });
  }
  const commandFolder = dirname(site.executable());
  return {
    folders: () => [...site.ownFolders(), commandFolder],
    needsContents: true,
    workingFolder: (cwd) => cwd,
    commandFolder,
    // Cached bytecode is trusted by a file's size and second, which two versions installed in a row may share.
    // `uv run` would put the lockfile's versions back before it runs the command.
    variables: { VIRTUAL_ENV: venv, UV_PROJECT_ENVIRONMENT: venv, UV_NO_SYNC: '1', PYTHONDONTWRITEBYTECODE: '1' },
    arrange: (tops) => [...tops],
  };
}
