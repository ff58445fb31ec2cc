import { createServer } from 'node:http';
import { afterAll } from 'vitest';

const servers = [];
afterAll(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
});

/**
 * A loopback server, closed after the test file. `routes` maps paths to text, bytes, an object to send as JSON, or a
 * `(request, response)` handler; `*` matches the rest. It may be changed later. Other paths get a 404.
 */
export async function serve(routes) {
  const requests = [];
  const server = createServer((request, response) => {
    requests.push({ url: request.url, method: request.method, headers: request.headers });
    const route = routes[decodeURIComponent(request.url.split('?')[0])] ?? routes['*'];
    if (typeof route === 'function') return route(request, response);
    if (route === undefined) return response.writeHead(404).end();
    response.end(typeof route === 'string' || route instanceof Uint8Array ? route : JSON.stringify(route));
  });
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  servers.push(server);
  return { url: `http://127.0.0.1:${server.address().port}`, routes, requests, server };
}
