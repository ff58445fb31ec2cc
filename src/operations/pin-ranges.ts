// Collects the ranges that limit how far a pin may move: its dependents' and the template's.
import { append } from '../collections.js';
import { placeLabel } from '../model/errors.js';
import { type Edge, type Pin, pinLabel, type PinSet } from '../model/pin.js';
import { isPinned, type Requirement } from '../model/requirement.js';
import { maskCredentials } from '../text/credentials.js';
import type { SetWithTemplate } from './set-with-template.js';
import { topLevelTest } from './dependents.js';

export interface DeclaredRange {
  /** A dependent with its version, or the place of a line. */
  by: string;
  /** Null where it is not known. */
  range: string | null;
}

export interface TestedRange extends DeclaredRange {
  admits(version: string): boolean | null;
  /** The project declares it: in its template, its manifest or a linked folder's. */
  isOwn: boolean;
  /** Present where a line declares it. */
  specifier?: string;
}

/** `publishedRange` gives a dependent's range where the set has only the edge. */
export function rangesFinder(
  set: PinSet,
  { source, template, session: { dialect, ecosystem } }: SetWithTemplate,
  publishedRange: (dependent: Pin, name: string) => Promise<string | undefined>,
): (copies: readonly Pin[]) => Promise<TestedRange[]> {
  const incoming = new Map<Pin | null, [dependent: Pin | null, edge: Edge][]>();
  for (const dependent of [null, ...set.pins])
    for (const edge of (dependent ?? set).edges ?? []) append(incoming, edge.to, [dependent, edge]);
  // An exact line of the audited file is the pin itself, and no range on it.
  const ownRanges = (set.lines ?? []).flatMap((line) => line.from ?? (line.constraint || !isPinned(line) ? line : []));
  const lines = Map.groupBy(
    [...(template?.requirements ?? []), ...ownRanges].filter((line) => line.source.kind === 'registry'),
    ({ name }) => dialect.keyOf(name ?? ''),
  );
  const isTopLevel = topLevelTest(set, source);
  const opaque = set.pins.filter(({ edges, marker }) => !edges && marker === null);

  const linesOn = (pin: Pin): Requirement[] => {
    const all = (lines.get(dialect.keyOf(pin.name)) ?? []).filter(
      (line) =>
        !line.preference &&
        (line.constraint || isTopLevel(pin)) &&
        dialect.markers?.overlap(line.marker, pin.marker) !== false,
    );
    // A frozen file repeats the template's range in a note.
    return [...Map.groupBy(all, ({ specifier }) => specifier).values()].map(([first]) => first as Requirement);
  };
  const ofLine = (line: Requirement): TestedRange => ({
    by: maskCredentials(placeLabel(line.place)),
    range: line.specifier.replace(/^@/, '') || '*',
    admits: (version) => dialect.admits(line, version),
    isOwn: true,
    specifier: line.specifier,
  });
  const recordedRange = (dependent: Pin | null, { spec }: Edge): string | undefined => {
    if (set.lacksRanges && spec === '*' && dependent?.editable === false) return undefined;
    // Only installed manifests tell a dependency on any version from one whose range was not recorded.
    return spec || (source.kind === 'environment' ? '*' : undefined);
  };
  const ofEdge = async (pin: Pin, dependent: Pin | null, edge: Edge): Promise<TestedRange> => {
    const by = dependent ? pinLabel(dependent) : 'the project';
    const range = recordedRange(dependent, edge) ?? (dependent && (await publishedRange(dependent, edge.name)));
    const isOwn = dependent === null || (dependent.editable && dependent.source.kind === 'path');
    if (!range) return unknownRange(by, isOwn);
    return {
      by,
      isOwn,
      range: maskCredentials(range),
      admits: (version) => ecosystem.meets(range, { ...pin, version }),
    };
  };
  const rangesOn = async (pin: Pin): Promise<TestedRange[]> => {
    const written = linesOn(pin);
    const isProject = (dependent: Pin | null): boolean =>
      dependent === null || (dependent.editable && dependent.folder === source.dir);
    const edges = (incoming.get(pin) ?? []).filter(
      ([dependent]) => !isProject(dependent) || written.every(({ constraint }) => constraint),
    );
    const lacksTemplate = pin.direct && !template && !set.edges && written.length === 0;
    return [
      ...written.map(ofLine),
      ...(lacksTemplate && !edges.some(([dependent]) => dependent?.editable)
        ? [unknownRange('the template', true)]
        : []),
      ...(await Promise.all(edges.map(([dependent, edge]) => ofEdge(pin, dependent, edge)))),
      ...(opaque.some((other) => other !== pin) ? [unknownRange('its dependents', false)] : []),
    ];
  };
  return async (copies) => {
    const all = (await Promise.all(copies.map(rangesOn))).flat();
    return [...new Map(all.map((one) => [`${one.by} ${one.range}`, one])).values()];
  };
}

function unknownRange(by: string, isOwn: boolean): TestedRange {
  return { by, isOwn, range: null, admits: () => null };
}
