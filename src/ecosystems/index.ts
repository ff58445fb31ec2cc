import type { EcosystemName } from '../model/dialect.js';
import type { Ecosystem } from '../model/ecosystem.js';
import { npmSigns } from './npm/signs.js';
import { pythonSigns } from './python/signs.js';
import type { Signs } from './signs.js';

export interface KnownEcosystem {
  name: EcosystemName;
  signs: Signs;
  load(): Promise<{ ecosystem: Ecosystem }>;
}

/** The first is assumed where nothing says otherwise. */
export const ECOSYSTEMS: readonly KnownEcosystem[] = [
  { name: 'npm', signs: npmSigns, load: () => import('./npm/index.js') },
  { name: 'python', signs: pythonSigns, load: () => import('./python/index.js') },
];
