/** `a, b and 3 more`, for messages about many packages. */
export function someOf(items: Iterable<string>, shown = 5): string {
  const unique = [...new Set(items)];
  if (unique.length <= shown + 1) return unique.join(', ');
  return `${unique.slice(0, shown).join(', ')} and ${unique.length - shown} more`;
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
