import '../support/cli.js';
import { chmodSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { resolveRevision } from '../../src/vcs/index.js';
import { project } from '../ecosystems/npm/install/project.js';
import { folder, read } from '../support/folders.js';
import { address, gitRepository } from '../support/repositories.js';

afterEach(() => vi.unstubAllEnvs());

/** Puts a script first on the PATH as `ssh`, and returns a function that gives the lines of its `$LOG`. */
function installSsh(script) {
  const dir = folder({ ssh: `#!/bin/sh\nLOG="$(dirname "$0")/log"\n${script}\n` });
  chmodSync(join(dir, 'ssh'), 0o755);
  vi.stubEnv('PATH', dir + delimiter + process.env.PATH);
  return () => read(dir, 'log').trim().split('\n');
}

describe.skipIf(process.platform === 'win32')('an ssh host that is new', () => {
  const source = {
    kind: 'vcs',
    vcs: 'git',
    url: address('ssh://git@example.test/lib'),
    revision: null,
    subdirectory: null,
  };

  it("is left to ssh's own settings, for a line and for a dependency", async () => {
    const calls = installSsh('echo "$*" >>"$LOG"\nfor last; do :; done\nexec sh -c "$last"');
    const inner = gitRepository({ 'package.json': { name: 'inner', version: '1.0.0' } });
    const dependencies = { inner: `git+ssh://git@example.test${inner.dir}` };
    const outer = gitRepository({ 'package.json': { name: 'outer', version: '1.0.0', dependencies } });
    const app = project();
    await app.add(`outer @ git+ssh://git@example.test${outer.dir}`);
    expect(app.tree()).toEqual({ inner: '1.0.0', outer: '1.0.0' });
    expect(calls().filter((call) => /HostKey|KnownHosts|BatchMode/i.test(call))).toEqual([]);
  });

  it("may be put to the user's askpass program, and its refusal comes with a hint", async () => {
    const calls = installSsh(
      'echo "askpass ${SSH_ASKPASS_REQUIRE-allowed}" >"$LOG"\necho "Host key verification failed." >&2\nexit 255',
    );
    vi.stubEnv('SSH_ASKPASS', 'confirm');
    vi.stubEnv('SSH_ASKPASS_REQUIRE', undefined);
    await expect(resolveRevision(source)).rejects.toMatchObject({
      message: expect.stringContaining('Host key verification failed'),
      hint: expect.stringContaining('known_hosts'),
    });
    expect(calls()).toEqual(['askpass allowed']);
  });
});
