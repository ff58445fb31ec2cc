// Finds what needs the packages of a SOURCE: the project's manifest, the edges and the chains. `why` and `audit` share it.
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Chain, chainsFinder } from '../diff/chains.js';
import { LIMITS } from '../limits.js';
import { askingLine } from '../model/asking-line.js';
import { FreezeError, unlessExpected } from '../model/errors.js';
import { EVERY_GROUP } from '../model/groups.js';
import { mapPins, type Pin, type PinSet } from '../model/pin.js';
import { createReporter } from '../model/reporter.js';
import type { Requirement } from '../model/requirement.js';
import type { OpenSource } from '../resolver/source.js';
import { openDocument } from '../template/document.js';
import { type LoadedFile, loadFiles } from '../template/load.js';
import { readTemplate, type Template } from '../template/template.js';
import type { Session } from './session.js';

/** The manifest of an environment's project, or the one beside a lockfile; empty if there is none. */
export async function manifestFiles(
  source: OpenSource,
  { ecosystem, environment, context }: Session,
): Promise<LoadedFile[]> {
  const path = join(source.dir ?? environment.projectDir ?? environment.dir, ecosystem.manifestName);
  const document =
    source.kind === 'environment' && existsSync(path)
      ? await openDocument(path, LIMITS.requirementsBytes, context)
      : await source.openSibling?.(ecosystem.manifestName);
  return document ? loadFiles([{ document }], context) : [];
}

/** Reads files with every group and extra of their manifests. */
export function readEveryGroup(files: readonly LoadedFile[], { dialect, context }: Session): Template | undefined {
  if (!dialect.hasGroups || files.every(({ manifest }) => manifest === undefined))
    return readTemplate(files, dialect, context);
  try {
    return readTemplate(files, dialect, { ...context, reporter: createReporter(), selection: EVERY_GROUP });
  } catch (error) {
    // A `pyproject.toml` may hold only the settings of other tools, or leave its dependencies to a build.
    return unlessExpected(error);
  }
}

/** Returns a test of whether a line for a pin's name, with no `--under`, means that copy. */
export function topLevelTest(set: PinSet, source: OpenSource): (pin: Pin) => boolean {
  const rootNeeds = new Set(set.edges?.map(({ to }) => to));
  // A lockfile's pins have no folders, so only its own edges say which copy a line means.
  return (pin) => (source.kind === 'lockfile' && set.edges ? rootNeeds.has(pin) : !pin.under);
}

interface Asking {
  source: OpenSource;
  /** The lines that may have asked for a package. */
  requirements: readonly Requirement[];
  isTarget(pin: Pin): boolean;
}

/** Returns a lookup of the chains that need some copies of a package. */
export function chainsOfSet(
  set: PinSet,
  { source, requirements, isTarget }: Asking,
  { dialect: { keyOf }, ecosystem, environment }: Session,
): (copies: Pin[]) => Chain[] {
  const asking = Map.groupBy(
    requirements.filter((line) => !line.constraint && !line.preference),
    (line) => keyOf(line.name ?? ecosystem.identify(line)?.name ?? ''),
  );
  const isTopLevel = topLevelTest(set, source);
  const lineOf = (pin: Pin): Pin['askedBy'] => {
    const listed = isTopLevel(pin) ? asking.get(keyOf(pin.name))?.[0] : undefined;
    const line = (pin.direct ? pin.requirement : undefined) ?? listed;
    return line ? askingLine(line) : pin.askedBy;
  };
  // The manifest's lines stand for the project, so its own editable would only repeat each chain.
  const projectDir = source.dir ?? environment.projectDir;
  const isProject = (pin: Pin): boolean =>
    pin.editable && pin.folder === projectDir && asking.size > 0 && !isTarget(pin);
  return chainsFinder(
    [...set.pins, ...(set.implied ?? [])].filter((pin) => !isProject(pin)),
    lineOf,
  );
}

/**
 * Adds edges to a file's set: from the ecosystem if it can find them, else from installed packages of the same version.
 */
export async function withEdges(set: PinSet, { environment, dialect, context }: Session): Promise<PinSet> {
  if (environment.addEdges) return environment.addEdges(set);
  if (set.pins.some((pin) => pin.edges?.length)) return set;
  const requirements = set.pins.flatMap((pin) => pin.requirement ?? []);
  const installed = await environment.snapshot({ requirements, options: [], online: false }).catch((error: unknown) => {
    if (!(error instanceof FreezeError)) throw error;
    context.reporter.warn('the file does not say what depends on what, and no environment is at hand to tell');
  });
  const byName = new Map(set.pins.map((pin) => [dialect.keyOf(pin.name), pin]));
  const installedByPin = new Map(
    installed?.pins.map((counterpart) => [byName.get(dialect.keyOf(counterpart.name)), counterpart]),
  );
  return mapPins(set, (pin) => {
    const counterpart = installedByPin.get(pin);
    if (!counterpart || ![null, counterpart.version].includes(pin.version)) return pin;
    return {
      ...pin,
      edges: counterpart.edges?.map((edge) => ({ ...edge, to: byName.get(dialect.keyOf(edge.name)) ?? null })),
    };
  });
}
