import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { wheels } from './python.js';
import { serve } from './server.js';

/** A loopback index of the wheels `{ 'name version': [requirement, ...] }`. `publish` adds more, with their upload time. */
export async function serveIndex(releases) {
  const { url, routes, requests } = await serve({});
  const links = {};
  const publish = (more, date = '2020-01-01T00:00:00Z') => {
    const dir = wheels(more);
    for (const file of readdirSync(dir)) {
      const bytes = readFileSync(join(dir, file));
      const name = file.split('-')[0].replaceAll('_', '-').toLowerCase();
      routes[`/files/${file}`] = bytes;
      const link = `<a href="/files/${file}#sha256=${createHash('sha256').update(bytes).digest('hex')}" data-upload-time="${date}">${file}</a>`;
      links[name] = (links[name] ?? '') + link;
      routes[`/simple/${name}/`] = (_, response) =>
        response.writeHead(200, { 'content-type': 'text/html' }).end(`<!DOCTYPE html><html>${links[name]}</html>`);
    }
  };
  publish(releases);
  const index = `${url}/simple`;
  return { url: index, publish, requests, env: { PIP_INDEX_URL: index, UV_DEFAULT_INDEX: index } };
}
