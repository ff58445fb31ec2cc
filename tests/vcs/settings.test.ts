import { join } from 'node:path';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { git as runGit } from '../../src/vcs/git/command.js';
import { exportRevision, resolveRevision } from '../../src/vcs/index.js';
import { folder, read } from '../support/folders.js';
import { address, gitRepository, vcsEnvironment } from '../support/repositories.js';

afterEach(() => {
  vi.unstubAllEnvs();
  vi.restoreAllMocks();
});

function configureGit(settings) {
  const home = folder({ gitconfig: read(vcsEnvironment.GIT_CONFIG_GLOBAL) + settings });
  vi.stubEnv('GIT_CONFIG_GLOBAL', join(home, 'gitconfig'));
}

it('expands an abbreviation where bare repositories are forbidden', async () => {
  const origin = gitRepository({ 'a.txt': '1' });
  const first = origin.revision;
  origin.commit({ 'a.txt': '2' });
  configureGit('[safe]\nbareRepository = explicit\n');
  expect(await resolveRevision(origin.source(first.slice(0, 8)))).toBe(first);
});

it('lets git write long paths on Windows', async () => {
  const { dir } = gitRepository();
  vi.spyOn(process, 'platform', 'get').mockReturnValue('win32');
  expect(await runGit(dir, ['config', '--get', 'core.longpaths'])).toBe('true\n');
});

describe('a hosted repository', () => {
  const [HTTPS, SSH] = ['https://github.com/acme/lib.git', 'ssh://git@github.com/acme/lib.git'];

  /** Both addresses lead to local folders, and only `working` to the repository. */
  function reachableBy(working) {
    const origin = gitRepository({ 'a.txt': '1' });
    const rewrite = (url) => `[url "${origin.url}${url === working ? '' : '-absent'}"]\ninsteadOf = ${url}\n`;
    configureGit([HTTPS, SSH].map(rewrite).join(''));
    vi.stubEnv('GIT_ALLOW_PROTOCOL', 'file');
    return origin;
  }

  it.each([
    [SSH, HTTPS],
    ['git@github.com:acme/lib.git', HTTPS],
    [HTTPS, SSH],
  ])('named as %s is reached by %s', async (url, working) => {
    const origin = reachableBy(working);
    const target = join(folder(), 'lib');
    expect(await resolveRevision({ ...origin.source('main'), url: address(url) })).toBe(origin.revision);
    await exportRevision({ ...origin.source(origin.revision), url: address(url) }, target);
    expect(read(target, 'a.txt')).toBe('1');
    await expect(resolveRevision({ ...origin.source('absent'), url: address(url) })).rejects.toThrow(
      'has no revision `absent`',
    );
  });

  it('that neither reaches is reported as it was written', async () => {
    const source = { ...reachableBy(null).source('main'), url: address(HTTPS) };
    await expect(resolveRevision(source)).rejects.toThrow(`git ls-remote failed for ${HTTPS}`);
  });
});
