// Tells from a file's name what kind of file it is.

const OTHER_KIND =
  /\.(?:jsonc?|ya?ml|toml|[cm]?[jt]sx?|py|md|rst|html?|xml|sh|ini|cfg|lockb|tgz|whl|zip)$|^(?:yarn|bun|uv|poetry|pdm|pixi|deno|composer|Pipfile|Cargo|Gemfile)\.lock$|^\.(?:npmrc|env|git\w*)$|^(?:Makefile|Dockerfile|LICENSE|README)$/i;

/** Whether a file's name says that it is no requirements file. */
export function hasNameOfOtherKind(path: string): boolean {
  return OTHER_KIND.test(baseNameOf(path));
}

/** Whether pip's tools, and the bots that run them, take a file of this name for theirs. */
export function hasPipName(path: string): boolean {
  return /(?:^|[\\/:])(?:[^\\/:]*(?:requirements|constraints)[^\\/:]*|requirements[\\/][^\\/]+)\.(?:txt|in)$/i.test(
    withoutQuery(path),
  );
}

function baseNameOf(path: string): string {
  return withoutQuery(path)
    .split(/[\\/:]/)
    .at(-1) as string;
}

function withoutQuery(path: string): string {
  return path.includes('://') ? path.replace(/[?#].*/, '') : path;
}
