/** What one request may hold. A real deployment has a few hundred elements, nested about a dozen deep. */
export const REQUEST_LIMITS = {
  /** Unless the caller sets another. */
  bytes: 4 * 1024 * 1024,
  depth: 64,
  /** Attributes count too. */
  elements: 200_000,
  /** The characters of one XML tag, with its attributes. */
  tag: 16_384,
  /** How many are reported. The same goes for warnings. */
  problems: 100,
} as const;
