import type { EcosystemName } from '../model/dialect.js';
import type { Ecosystem } from '../model/ecosystem.js';
import type { Detector } from './detector.js';
import { npmDetector } from './npm/detect.js';
import { pythonDetector } from './python/detect.js';

export interface KnownEcosystem {
  name: EcosystemName;
  detector: Detector;
  load(): Promise<{ ecosystem: Ecosystem }>;
}

/** The supported ecosystems. The first is assumed where there is no evidence. */
export const ECOSYSTEMS: readonly KnownEcosystem[] = [
  { name: 'npm', detector: npmDetector, load: () => import('./npm/index.js') },
  { name: 'python', detector: pythonDetector, load: () => import('./python/index.js') },
];
