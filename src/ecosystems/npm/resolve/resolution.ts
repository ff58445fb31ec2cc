import type { Pin, PinSet } from '../../../model/pin.js';
import type { Requirement } from '../../../model/requirement.js';
import type { Copy } from '../tree/tree.js';
import type { Constraints } from './constraints.js';
import type { Request } from './requirements.js';

export interface Resolution {
  /** The tree to start from, other platforms' pins included. */
  seeds: readonly Copy[];
  requests: readonly Request[];
  /** Versions to choose where a range admits them. */
  preferred: readonly (Requirement | Pin)[];
  constraints: Constraints;
  legacyPeerDeps: boolean;
  isFreed(name: string): boolean;
  /** What nothing needs stays. Otherwise it stays only where nothing at all is asked for. */
  keepsLeftovers: boolean;
}

export interface Resolved {
  set: PinSet;
  /** The set's pins, and the leftovers that stay beside them. */
  copies: Copy[];
  legacyPeerDeps: boolean;
}
