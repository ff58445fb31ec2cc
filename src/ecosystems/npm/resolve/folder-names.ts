const SUFFIX = '~case';

/**
 * Arborist takes names that differ only in case for one package. The first spelling keeps its name, and each later one
 * is shown to it as an alias.
 */
export class FolderNames {
  private readonly spellings = new Map<string, string[]>();

  shown(name: string): string {
    const key = name.toLowerCase();
    const known = this.spellings.get(key) ?? [];
    if (!known.includes(name)) this.spellings.set(key, [...known, name]);
    const index = known.includes(name) ? known.indexOf(name) : known.length;
    return index === 0 ? name : `${name}${SUFFIX}${index}`;
  }

  real(shown: string): string {
    const [name = ''] = shown.split(SUFFIX);
    return this.spellings.get(name.toLowerCase())?.includes(name) ? name : shown;
  }

  dependency(name: string, spec: string): [string, string] {
    const shown = this.shown(name);
    const namesItsSource = /[:/]/.test(spec);
    return [shown, shown === name || namesItsSource ? spec : `npm:${name}@${spec}`];
  }
}
