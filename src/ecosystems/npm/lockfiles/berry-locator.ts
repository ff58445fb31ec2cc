import { resolve } from 'node:path';
import { unescape } from 'node:querystring';
import type { Patch } from '../../../model/patch.js';
import { REGISTRY, type Source } from '../../../model/source.js';
import { splitFragment } from '../../../text/credentials.js';
import { parseJsrSpec } from '../syntax/protocols.js';
import { urlSource } from '../syntax/spec.js';
import { patchAt, splitDescriptor } from './nodes.js';
import { gitSource } from './resolved.js';

/** Berry's `name@protocol:selector::parameters`, without the `virtual:` and `patch:` layers around it. */
export interface Locator {
  /** The innermost locator, as Yarn writes it. */
  id: string;
  name: string;
  /** `protocol:selector`. */
  reference: string;
  parameters: URLSearchParams;
  /** The project's patches in the order that they apply, without Yarn's own compatibility patches. */
  patches: PatchReference[];
}

interface PatchReference {
  path: string;
  /** Those of its `patch:` layer, which hold a hash and the locator of the package that a relative path starts at. */
  parameters: URLSearchParams;
}

/** Real locators have two or three layers, and each one costs a pass over the text. */
const MOST_LAYERS = 32;

export function parseLocator(text: string): Locator {
  let [name, range] = splitDescriptor(text);
  const patches: PatchReference[] = [];
  for (let layer = 0; layer < MOST_LAYERS && /^(?:patch|virtual):/.test(range); layer++) {
    const [head, tail] = splitOnce(range, '#');
    if (range.startsWith('virtual:')) {
      range = tail;
      continue;
    }
    const [listed, parameters] = splitOnce(tail, '::');
    const paths = unescape(listed)
      .split('&')
      .map((path) => path.replace(/^(?:optional!|~(?!\/))/, ''));
    const own = paths.filter((path) => path !== '' && !path.startsWith('builtin<'));
    patches.unshift(...own.map((path) => ({ path, parameters: new URLSearchParams(parameters) })));
    [name, range] = splitDescriptor(unescape(head.slice('patch:'.length)));
  }
  const jsr = parseJsrSpec(range, name);
  if (jsr) [name, range] = [jsr.name, `npm:${jsr.range}`];
  const [reference, parameters] = splitOnce(range, '::');
  return { id: `${name}@${range}`, name, reference, parameters: new URLSearchParams(parameters), patches };
}

/** Splits at the first `separator`; the second half is empty where there is none. */
export function splitOnce(text: string, separator: string): [string, string] {
  const index = text.indexOf(separator);
  return index < 0 ? [text, ''] : [text.slice(0, index), text.slice(index + separator.length)];
}

export function patchesOfLocator({ patches }: Locator, dir: string): Patch[] {
  return patches.map(({ path, parameters }) => {
    const parent = path.startsWith('~/') ? null : parameters.get('locator');
    const baseDir = parent === null ? dir : absolutePathOf(parseLocator(parent), dir);
    return patchAt(baseDir, path.replace(/^~\//, ''), parameters.get('hash'));
  });
}

export function sourceOfLocator(locator: Locator, dir: string): Source {
  const { reference, parameters } = locator;
  if (reference.startsWith('npm:')) {
    const tarball = parameters.get('__archiveUrl');
    return tarball ? { kind: 'registry', tarball } : REGISTRY;
  }
  if (localPathOf(locator) !== undefined) return { kind: 'path', path: absolutePathOf(locator, dir) };
  const [address, fragment] = splitFragment(reference);
  const commit = /(?:^|&)commit[=:]([^&]+)/.exec(fragment)?.[1];
  if (commit) return gitSource(address, commit);
  // A plugin's protocol is kept as an address, so that a change to it shows.
  return /^https?:\/\//.test(reference) ? urlSource(reference) : { kind: 'registry', tarball: reference };
}

function localPathOf({ reference }: Locator): string | undefined {
  const path = /^(?:workspace|file|link|portal):([^#]*)/.exec(reference)?.[1];
  return path === undefined ? undefined : unescape(path);
}

/** A path is relative to the package that asked for it, which the `locator` parameter names. */
function absolutePathOf(locator: Locator, dir: string): string {
  const steps: string[] = [];
  for (let current: Locator | undefined = locator; current && steps.length < MOST_LAYERS;) {
    const path = localPathOf(current);
    steps.unshift(path ?? `node_modules/${current.name}`);
    const parent: string | null = path === undefined ? null : current.parameters.get('locator');
    current = parent === null ? undefined : parseLocator(parent);
  }
  return resolve(dir, ...steps);
}
