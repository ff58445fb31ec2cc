import { Address } from '../model/address.js';
import type { Checkout } from '../model/checkout.js';
import type { VcsSource } from '../model/source.js';
import { isWithin } from '../text/paths.js';
import { findWorkingCopy } from './working-copy.js';

/** The working copy of a linked folder, unless that is just the one that the project lies in. */
export async function ownCheckout(folder: string, projectDir: string): Promise<Checkout | undefined> {
  const copy = findWorkingCopy(folder);
  if (!copy || isWithin(copy.root, projectDir)) return undefined;
  return (await import('./index.js')).inspectCheckout(folder);
}

/** The source that reproduces a checkout. Undefined if it has no remote or no commit. */
export function checkoutSource({ vcs, url, revision, subdirectory }: Checkout): VcsSource | undefined {
  return url && revision ? { kind: 'vcs', vcs, url: new Address(url, 'metadata'), revision, subdirectory } : undefined;
}
