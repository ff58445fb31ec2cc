const MIB = 1024 * 1024;

export const LIMITS = {
  requirementsBytes: 16 * MIB,
  lockfileBytes: 128 * MIB,
  patchBytes: 64 * MIB,
  includeDepth: 64,
  includedFiles: 1000,
  pyprojectBytes: MIB,
  markerDepth: 64,
  /** For the markers that are combined from a lockfile's edges: in one of them, and the work on all of them. */
  markerAlternatives: 256,
  markerComparisons: 1000,
  markerSteps: 2_000_000,
  /** A name with its range or URL. */
  targetLength: 8192,
} as const;

export function inMebibytes(bytes: number): string {
  return `${bytes / MIB} MiB`;
}
