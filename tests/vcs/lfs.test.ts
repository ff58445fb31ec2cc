import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { json } from 'node:stream/consumers';
import { afterEach, beforeAll, beforeEach, describe, expect, it, vi } from 'vitest';
import { cloneCheckout, exportRevision, moveCheckout, planMove } from '../../src/vcs/index.js';
import { folder, read } from '../support/folders.js';
import { address, git, gitRepository, vcsEnvironment } from '../support/repositories.js';
import { serve } from '../support/server.js';

const PASSWORD = 'hunter2';
const LFS_FILTER = '[filter "lfs"]\nclean = git-lfs clean -- %f\nprocess = git-lfs filter-process\nrequired = true\n';
const oidOf = (text) => createHash('sha256').update(text).digest('hex');
const pointerTo = (text) =>
  `version https://git-lfs.github.com/spec/v1\noid sha256:${oidOf(text)}\nsize ${text.length}\n`;

describe.skipIf(spawnSync('git', ['lfs', 'version']).status !== 0)('Git LFS behind a password', () => {
  let origin, server, first, second;
  const source = (login, revision, path = 'private') => ({
    ...origin.source(revision),
    url: address(`${server.url.replace('//', `//${login}@`)}/${path}.git`),
  });

  /** Serves the repository at two paths. At `public.git`, only LFS asks for the password. */
  async function respond(request, response) {
    const [, name, path] = /^\/(\w+)\.git([^?]*)/.exec(request.url);
    const isAllowed = request.headers.authorization === `Basic ${btoa(`me:${PASSWORD}`)}`;
    const isBatch = path === '/info/lfs/objects/batch';
    if (!isAllowed && (isBatch || name === 'private'))
      return response.writeHead(401, { 'www-authenticate': 'Basic realm="test"' }).end();
    if (!isBatch) {
      const file = join(origin.dir, '.git', path);
      return existsSync(file) ? response.end(readFileSync(file)) : response.writeHead(404).end();
    }
    const objects = (await json(request)).objects.map((object) => ({
      ...object,
      authenticated: true,
      actions: { download: { href: `${server.url}/${object.oid}` } },
    }));
    response.writeHead(200, { 'content-type': 'application/vnd.git-lfs+json' }).end(JSON.stringify({ objects }));
  }

  function configureGit(settings = '') {
    const home = folder({ gitconfig: read(vcsEnvironment.GIT_CONFIG_GLOBAL) + LFS_FILTER + settings });
    vi.stubEnv('GIT_CONFIG_GLOBAL', join(home, 'gitconfig'));
  }

  beforeAll(async () => {
    origin = gitRepository({ '.gitattributes': '*.bin filter=lfs -text\n', 'a.bin': pointerTo('one') });
    [first, second] = [origin.revision, origin.commit({ 'a.bin': pointerTo('two'), 'a.txt': '', 'b.txt': '' })];
    git(origin.dir, 'update-server-info');
    server = await serve({ [`/${oidOf('one')}`]: 'one', [`/${oidOf('two')}`]: 'two', '*': respond });
  });
  beforeEach(() => {
    vi.stubEnv('no_proxy', '127.0.0.1');
    vi.stubEnv('PASSWORD', PASSWORD);
    configureGit();
  });
  afterEach(() => vi.unstubAllEnvs());

  const filesWith = (text, root) =>
    readdirSync(root, { recursive: true, withFileTypes: true })
      .filter((entry) => entry.isFile() && read(entry.parentPath, entry.name).includes(text))
      .map(({ name }) => name);

  it('gets the login in an export, a clone and a move, and a move that needs none goes without', async () => {
    const [files, root] = [join(folder(), 'lib'), join(folder(), 'lib')];
    const at = (revision) => source('me:${PASSWORD}', revision);
    await Promise.all([exportRevision(at(second), files), cloneCheckout(at(first), root)]);
    expect([read(files, 'a.bin'), read(root, 'a.bin')]).toEqual(['two', 'one']);
    await moveCheckout(root, at(second), (await planMove(at(second), root)).to);
    expect(read(root, 'a.bin')).toBe('two');
    expect(filesWith(PASSWORD, root)).toEqual([]);
    vi.stubEnv('PASSWORD', undefined);
    await moveCheckout(root, at(first), first);
    expect(read(root, 'a.bin')).toBe('one');
  });

  it.each(['private', 'public'])("gets a user name's password from the user's helper (%s)", async (path) => {
    configureGit(`[credential]\nhelper = "!echo password=${PASSWORD}; :"\n`);
    const root = join(folder(), 'lib');
    await cloneCheckout(source('me', first, path), root);
    await moveCheckout(root, source('me', second, path), second);
    expect(read(root, 'a.bin')).toBe('two');
  });

  it('is left alone where the user has turned its downloads off', async () => {
    vi.stubEnv('GIT_LFS_SKIP_SMUDGE', '1');
    const files = join(folder(), 'lib');
    await exportRevision(source('me:${PASSWORD}', first), files);
    expect(read(files, 'a.bin')).toBe(pointerTo('one'));
  });

  it('refuses a wrong password, which is not written down, and the checkout stays as it was', async () => {
    const root = join(folder(), 'lib');
    await cloneCheckout(source('me:${PASSWORD}', first, 'public'), root);
    const error = await moveCheckout(root, source('me:hunter3', second, 'public'), second).catch((it) => it);
    expect(error).toMatchObject({ code: 'vcs', hint: expect.stringContaining('check your access') });
    expect(error.message).not.toContain('hunter3');
    expect(filesWith('hunter3', root)).toEqual([]);
    expect([git(root, 'status', '--porcelain'), read(root, 'a.bin')]).toEqual(['', 'one']);
  });
});
