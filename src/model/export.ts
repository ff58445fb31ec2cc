// What the writers of other tools' formats share.
import { splitLogin } from '../text/credentials.js';
import type { Address } from './address.js';

export interface LockfileRequest {
  /** The folder that the lockfile's paths start from. */
  dir: string;
  /** Its file name; undefined for standard output. */
  name: string | undefined;
}

/** An address without its login, since no other tool expands a variable there. ssh needs its user name. */
export function exportedUrl({ storable }: Address): string {
  const { scheme, login, rest } = splitLogin(storable);
  return login && /ssh:/i.test(scheme) ? `${scheme}${login.user}@${rest}` : scheme + rest;
}
