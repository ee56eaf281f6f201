/** Groups values by key, in order. */
export function gather<Key, T>(pairs: readonly (readonly [Key, T])[]): Map<Key, T[]> {
  const gathered = new Map<Key, T[]>();
  for (const [key, value] of pairs) {
    const values = gathered.get(key);
    if (values) values.push(value);
    else gathered.set(key, [value]);
  }
  return gathered;
}
