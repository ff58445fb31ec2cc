// The specs that pnpm, Yarn and Bun know and npm does not.
import { percentDecoded } from '../../../text/percent-encoding.js';

/** The protocols that npm's own libraries read. */
const NPM_PROTOCOL =
  /^(?:npm|file|https?|ssh|git(?:\+\w+)?|github|gitlab|bitbucket|gist|sourcehut|svn\+\w+|hg\+\w+|[a-z])$/i;

/** The protocol of a spec that npm could not install, without its colon. */
export function foreignProtocol(spec: string): string | undefined {
  const protocol = /^([a-z][\w+.-]*):/i.exec(spec)?.[1];
  return protocol && !NPM_PROTOCOL.test(protocol) ? protocol : undefined;
}

/** `jsr:^1` and `jsr:@scope/name@^1` are aliases of `@jsr/scope__name`. `name` is the one that the dependent loads. */
export function parseJsrSpec(spec: string, name: string): { name: string; range: string } | undefined {
  if (!spec.startsWith('jsr:')) return undefined;
  const rest = spec.slice('jsr:'.length);
  const [, scope, base, range = ''] =
    /^@([^/@]+)\/([^/@]+)(?:@(.*))?$/.exec(rest.startsWith('@') ? rest : `${name}@${rest}`) ?? [];
  return scope ? { name: `@jsr/${scope}__${base}`, range } : undefined;
}

/** Splits Yarn's `patch:name@spec#a.patch&b.patch::options`. Its built-in patches serve only Plug'n'Play, and are left out. */
export function parsePatchSpec(spec: string): { name: string; spec: string; paths: string[] } | undefined {
  const [, descriptor, paths = ''] = /^patch:([^#]+)#(.*?)(?:::.*)?$/.exec(spec) ?? [];
  const [, name, inner] = /^(@?[^@]+)@(.*)$/.exec(percentDecoded(descriptor ?? '')) ?? [];
  if (name === undefined || inner === undefined) return undefined;
  const files = paths.split('&').map((path) => percentDecoded(path).replace(/^optional!/, ''));
  return { name, spec: inner, paths: files.filter((path) => path !== '' && !/^~?builtin</.test(path)) };
}

/** What follows `workspace:`: a path, or a range that an alias may give a name to. */
export function parseWorkspaceSpec(spec: string): { path: string } | { name?: string; range: string } {
  const rest = spec.slice('workspace:'.length);
  if (/^(?:\.|[^@][^@]*\/)/.test(rest)) return { path: rest };
  const [, name, range = rest] = /^(@?[^@]+)@(.*)$/.exec(rest) ?? [];
  return { name, range: /^[\^~]?$/.test(range) ? '*' : range };
}
