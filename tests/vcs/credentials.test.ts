import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { createServer, request as forward } from 'node:http';
import { createServer as createSocketServer } from 'node:net';
import { join } from 'node:path';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { cloneCheckout, inspectCheckout, moveCheckout, planMove, resolveRevision } from '../../src/vcs/index.js';
import { folder, read, write } from '../support/folders.js';
import { address, git, gitRepository, hasHg, hasSvn, hgRepository, svnRepository } from '../support/repositories.js';

afterEach(() => vi.unstubAllEnvs());

const TOKEN = 'hunter2/=@x';

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return `127.0.0.1:${server.address().port}`;
}

function behindLogin(respond) {
  const expected = `Basic ${Buffer.from(`me:${TOKEN}`).toString('base64')}`;
  return listen(
    createServer((request, response) => {
      if (request.headers.authorization === expected) respond(request, response);
      else response.writeHead(401, { 'www-authenticate': 'Basic realm="test"', 'content-length': 0 }).end();
    }),
  );
}

async function expectLoginIsLentNotKept(origin, scheme, place) {
  const source = { ...origin.source(), url: address(`${scheme}://me:\${TOKEN}@${place}`) };
  const root = join(folder(), 'lib');
  vi.stubEnv('no_proxy', '127.0.0.1');
  vi.stubEnv('TOKEN', TOKEN);
  await cloneCheckout(source, root);
  const pinned = { ...source, revision: origin.commit({ 'a.txt': '2' }) };
  await moveCheckout(root, pinned, (await planMove(pinned, root, {})).to);
  expect(read(root, 'a.txt')).toBe('2');
  expect((await inspectCheckout(root)).url).toBe(`${scheme}://${place}`);
  const files = readdirSync(root, { recursive: true, withFileTypes: true }).filter((entry) => entry.isFile());
  expect(files.filter((file) => read(file.parentPath, file.name).includes('hunter2'))).toEqual([]);

  vi.stubEnv('TOKEN', undefined);
  expect(await planMove(pinned, root, {})).toBeUndefined();
  await expect(resolveRevision(source)).rejects.toThrow('TOKEN is not set');
  const error = await resolveRevision({ ...source, url: address(`${scheme}://me:hunter3@${place}`) }).catch((it) => it);
  expect(error).toMatchObject({ code: 'vcs', hint: expect.stringContaining('check your access') });
  expect(error.message).not.toContain('hunter3');
}

it('git keeps no credential, not even in a credential helper', async () => {
  const origin = gitRepository({ 'a.txt': '1' });
  const host = await behindLogin((request, response) => {
    git(origin.dir, 'update-server-info');
    const file = join(origin.dir, '.git', request.url.replace(/^\/r\.git|\?.*/g, ''));
    if (existsSync(file)) response.end(readFileSync(file));
    else response.writeHead(404).end();
  });
  const home = folder({ gitconfig: `${read(process.env.GIT_CONFIG_GLOBAL)}[credential]\nhelper = store\n` });
  vi.stubEnv('HOME', home);
  vi.stubEnv('GIT_CONFIG_GLOBAL', join(home, 'gitconfig'));
  await expectLoginIsLentNotKept(origin, 'http', `${host}/r.git`);
  expect(readdirSync(home)).toEqual(['gitconfig']);
  await expect(resolveRevision({ ...origin.source(), url: address(`http://${host}/r.git`) })).rejects.toThrow(
    'prompts disabled',
  );
});

it.skipIf(!hasHg)('hg keeps no credential', async () => {
  const origin = hgRepository({ 'a.txt': '1' });
  const server = spawn('hg', ['serve', '--address=127.0.0.1', '--port=0', '--print-url'], { cwd: origin.dir });
  onTestFinished(() => void server.kill());
  const port = /:(\d+)\//.exec(await once(server.stdout, 'data'))[1];
  const host = await behindLogin((request, response) => {
    const options = { host: '127.0.0.1', port, path: request.url, method: request.method, headers: request.headers };
    request.pipe(forward(options, (answer) => answer.pipe(response.writeHead(answer.statusCode, answer.headers))));
  });
  await expectLoginIsLentNotKept(origin, 'http', `${host}/`);
});

it.skipIf(!hasSvn)('svn keeps no credential', async () => {
  const origin = svnRepository({ 'a.txt': '1' });
  write(origin.store, {
    'conf/svnserve.conf': '[general]\nanon-access = none\npassword-db = passwd\n',
    'conf/passwd': `[users]\nme = ${TOKEN}\n`,
  });
  const host = await listen(
    createSocketServer((socket) => {
      const server = spawn('svnserve', ['--inetd', '--root', origin.store]);
      server.stdin.on('error', () => socket.destroy());
      socket.on('error', () => server.kill()).pipe(server.stdin);
      server.stdout.pipe(socket);
    }),
  );
  await expectLoginIsLentNotKept(origin, 'svn', `${host}/trunk`);
});
