// Writes `# via` comments, and keeps those of an earlier result true.
import { append, compareText } from '../collections.js';
import { stateOf } from '../model/package.js';
import { type Pin, targetsOf } from '../model/pin.js';
import type { Requirement } from '../model/requirement.js';
import { dependentOfReason, parseVia } from '../parser/via.js';
import { commentsIn } from '../template/comments.js';
import type { Line } from '../template/template.js';
import { withoutLineEnd } from './edit.js';
import type { FreezeJob } from './job.js';

/** The new text of a line's `# via`. */
export interface ViaEdit {
  /** The comment on the line itself; null removes it. */
  comment?: string | null;
  /** The text that replaces each comment line below it. */
  below: Map<Line, string[]>;
}

export class ViaWriter {
  private readonly dependents = new Map<Pin, Pin[]>();
  private readonly comments: ReturnType<typeof commentsIn>;
  private readonly pinsByName: Map<string, Pin[]>;
  private readonly linesByName: Map<string, Requirement[]>;

  constructor(private readonly job: FreezeJob) {
    const { set, dialect, annotate, isResolved, template, previous } = job;
    for (const pin of annotate || isResolved ? set.pins : [])
      if (this.knows(pin.marker)) for (const need of targetsOf(pin)) append(this.dependents, need, pin);
    const earlier = isResolved ? (job.inPlace ? template : previous) : undefined;
    this.comments = commentsIn({ files: earlier?.files ?? [] });
    this.pinsByName = Map.groupBy(earlier ? set.pins : [], ({ name }) => dialect.keyOf(name));
    this.linesByName = Map.groupBy(earlier?.requirements ?? [], ({ name }) => dialect.keyOf(name ?? ''));
  }

  /** Whether the set's edges are known for the platforms of a marker. */
  knows(marker: string | null): boolean {
    const { set, dialect, applies } = this.job;
    return (set.coversOtherPlatforms === true && dialect.markers !== undefined) || applies(marker);
  }

  /** Whether a line of the earlier result has a `# via`. */
  isOn({ entry }: Line): boolean {
    return parseVia(this.comments.get(entry?.requirement)?.texts ?? []) !== undefined;
  }

  /** The comment that `--annotate` gives an added line. */
  commentFor(pins: readonly Pin[]): string | null {
    const names = this.namesOfDependents(pins);
    return names.length > 0 ? `# via ${names.join(', ')}` : null;
  }

  /** The edit that an added line's `# via` needs; undefined if it has none, or that is still true. */
  editFor({ entry, added }: Line, pins: readonly Pin[]): ViaEdit | undefined {
    const { keyOf } = this.job.dialect;
    const { texts = [], lines = [] } = (entry && this.comments.get(entry.requirement)) ?? {};
    const via = parseVia(texts);
    if (!via || !(added || this.job.isCompiled)) return undefined;
    const keyOfReason = (reason: string): string => keyOf(dependentOfReason(reason) ?? '');
    const names = this.namesOfDependents(pins);
    const current = new Set(names.map(keyOf));
    const kept = via.reasons.filter(
      (reason) => current.has(keyOfReason(reason)) || this.mayStillNeed(keyOfReason(reason), pins),
    );
    const listed = new Set(kept.map(keyOfReason));
    const gained = names.filter((name) => !listed.has(keyOf(name)));
    if (gained.length === 0 && kept.length === via.reasons.length) return undefined;

    const reasons = [...kept, ...gained.map((name) => (this.job.isCompiled ? keyOf(name) : name))].sort(compareText);
    const [first, ...others] = lines.slice(via.start, via.end) as [Line, ...Line[]];
    const below = new Map<Line, string[]>(others.map((line) => [line, []]));
    const onOneLine = `${reasons.length > 0 ? `# via ${reasons.join(', ')}` : ''}${via.rest}`.trim();
    if (first.entry) return { comment: onOneLine || null, below };
    const { raw } = first.statement;
    const [indent, end] = [/^\s*/.exec(raw)?.[0], raw.slice(withoutLineEnd(raw).length)];
    const comments =
      reasons.length > 1
        ? [`# via${via.rest}`, ...reasons.map((reason) => `#   ${reason}`)]
        : [onOneLine].filter(Boolean);
    return {
      below: below.set(
        first,
        comments.map((comment) => indent + comment + end),
      ),
    };
  }

  /** A dependent with no edge here may need the package on another platform, unless it has gone, or has moved here. */
  private mayStillNeed(key: string, needed: readonly Pin[]): boolean {
    const [lines, pins = []] = [this.linesByName.get(key), this.pinsByName.get(key)];
    if (!lines || key === '') return true;
    if (!needed.some(({ marker }) => this.knows(marker))) return pins.length > 0;
    const isAsBefore = (pin: Pin): boolean =>
      lines.some((line) =>
        line.version && pin.version
          ? this.job.dialect.compareVersions(line.version, pin.version) === 0
          : pin.source.kind !== 'path' && stateOf(line) === stateOf(pin),
      );
    return pins.length > 0 && pins.every(isAsBefore);
  }

  private namesOfDependents(pins: readonly Pin[]): string[] {
    const names = pins.flatMap((pin) => this.dependents.get(pin) ?? []).map(({ name }) => name);
    return [...new Set(names)].sort(compareText);
  }
}
