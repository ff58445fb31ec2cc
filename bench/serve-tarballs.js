// Serves the tarballs of an installed project from memory. It has no metadata, so a tool that needs any fails.
import { existsSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import pacote from 'pacote';

const [dir, cache] = process.argv.slice(2);
const { packages } = JSON.parse(readFileSync(join(dir, 'package-lock.json'), 'utf8'));
const tarballs = new Map();
for (const [path, { name = path.split('node_modules/').at(-1), version, resolved, integrity }] of Object.entries(
  packages,
)) {
  if (!resolved || !existsSync(join(dir, path))) continue;
  const tarball = await pacote.tarball(resolved, {
    cache: join(cache, '_cacache'),
    resolved,
    integrity,
    offline: true,
  });
  tarballs.set(`/${name}/-/${name.split('/').at(-1)}-${version}.tgz`, tarball);
}

const server = createServer(({ url }, response) => {
  const tarball = tarballs.get(decodeURIComponent(url));
  if (tarball) response.writeHead(200, { 'content-length': tarball.length }).end(tarball);
  else response.writeHead(404).end();
});
server.listen(0, '127.0.0.1', () => process.send(server.address().port));
process.on('disconnect', () => process.exit());
