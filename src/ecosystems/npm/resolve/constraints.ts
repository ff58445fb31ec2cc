import { FreezeError, placeLabel } from '../../../model/errors.js';
import type { MarkerTest } from '../../../model/marker.js';
import type { Package } from '../../../model/package.js';
import { type Pin, pinLabel } from '../../../model/pin.js';
import { includesLayer, type Requirement } from '../../../model/requirement.js';
import { intersection, npmRange, parseRange, rangesIntersect, satisfies } from '../syntax/ranges.js';

/** The versions that `-c` files list. Top-level lines for a name intersect, and each nested line adds a choice. */
export class Constraints {
  private readonly lines: Map<string, Requirement[]>;

  constructor(requirements: readonly Requirement[], applies: MarkerTest) {
    // A platform package's marker says where it is installed, and its version holds everywhere.
    const holds = (line: Requirement): boolean => applies(line.marker) || line.preference;
    const listed = requirements.filter(
      (line) => line.constraint && line.source.kind === 'registry' && line.specifier !== '' && holds(line),
    );
    this.lines = Map.groupBy(listed, (line) => line.aliasOf ?? (line.name as string));
  }

  lists(name: string): boolean {
    return this.lines.has(name);
  }

  /** The part of a dependent's range that is listed; the range itself if none of it is. */
  narrow(name: string, range: string): string {
    const choices = this.choices(name).filter((choice) => parseRange(range) && rangesIntersect([choice, range]));
    return choices.length > 0 ? choices.map((choice) => intersection([choice, range])).join(' || ') : range;
  }

  /** The listed part of what a line asks for, which must not be empty. */
  narrowRequest(line: Requirement, range: string): string {
    const name = line.aliasOf ?? (line.name as string);
    const choices = this.choices(name);
    const asked = parseRange(range) ? range : '*';
    const choice = choices.find((one) => rangesIntersect([one, asked]));
    if (choices.length > 0 && choice === undefined) throw this.excluded(`\`${line.text}\``, name, line);
    return choice === undefined ? range : intersection([choice, asked]);
  }

  admits({ packageName, version, source }: Pick<Pin, 'packageName' | 'version' | 'source'>): boolean {
    if (!this.lines.has(packageName) || source.kind !== 'registry' || version === null) return true;
    const choices = this.choices(packageName);
    return choices.length === 0 || choices.some((choice) => satisfies(version, choice, true));
  }

  /** Only top-level pins are refused, since a nested copy is how a dependent gets a version that is not listed. */
  refuseViolations(pins: readonly Pin[]): void {
    const pin = pins.find((one) => one.under === '' && !this.admits(one));
    if (pin) throw this.excluded(pinLabel(pin), pin.packageName, pin.requirement);
  }

  hashesOf({ packageName, version }: Package): readonly string[] {
    return (
      this.lines.get(packageName)?.find((line) => line.version === version && line.hashes.length > 0)?.hashes ?? []
    );
  }

  private choices(name: string): string[] {
    const lines = (this.lines.get(name) ?? []).filter((line) => parseRange(npmRange(line.specifier)));
    const rangeOf = (line: Requirement): string => npmRange(line.specifier);
    const top = lines.filter((line) => line.under.length === 0 && !line.aliasOf);
    const isOverridden = (line: Requirement): boolean =>
      top.some(
        (other) =>
          (includesLayer(other.layer, line.layer) || (line.preference && !other.preference)) &&
          !rangesIntersect([rangeOf(other), rangeOf(line)]),
      );
    const standing = top.filter((line) => top.length === 1 || !isOverridden(line)).map(rangeOf);
    const others = lines.filter((line) => !top.includes(line)).map(rangeOf);
    return standing.length > 0 ? [intersection(standing), ...others] : others;
  }

  private excluded(what: string, name: string, asking: Requirement | undefined): FreezeError {
    const { text, place } = this.lines.get(name)?.[0] as Requirement;
    return new FreezeError('conflict', `${what} is ruled out by the constraint \`${text}\` (${placeLabel(place)})`, {
      place: asking?.place,
      hint: 'change the requirement or the constraint',
    });
  }
}
