import { chmodSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { folder, link, write } from './folders.js';

/** Makes git reach every ssh host in one local folder, which is also the user's home there. */
export function sshHost() {
  const home = folder();
  const script = join(
    folder({ ssh: `#!/bin/sh\nfor last; do :; done\ncd '${home}' && HOME='${home}' exec sh -c "$last"\n` }),
    'ssh',
  );
  chmodSync(script, 0o755);
  Object.assign(process.env, { GIT_SSH_COMMAND: script, GIT_SSH_VARIANT: 'ssh' });
  return {
    home,
    script,
    /** Serves a repository's folder at a path below the home. */
    place: (path, dir) => void write(join(home, dirname(path)), { [basename(path)]: link(dir) }),
  };
}
