const DECIMAL_POWERS: Record<string, number> = { m: -1, '': 0, k: 1, M: 2, G: 3, T: 4, P: 5, E: 6 };

/** The value of a Kubernetes quantity such as `500m` or `1.5Gi`. NaN for anything else. */
export function parseQuantity(quantity: string | number): number {
  const match = /^(\d+(?:\.\d+)?)(?:([KMGTPE])i|([mkMGTPE]?))$/.exec(String(quantity));
  if (!match) return NaN;
  const [, digits = '', binary, decimal = ''] = match;
  return binary
    ? Number(digits) * 1024 ** ('KMGTPE'.indexOf(binary) + 1)
    : Number(`${digits}e${3 * (DECIMAL_POWERS[decimal] ?? 0)}`);
}

/** The API server rewrites a quantity in its shortest form, rounded up to a thousandth. */
export function isSameQuantity(a: string | number, b: string | number): boolean {
  return Math.abs(parseQuantity(a) - parseQuantity(b)) < 0.000_999_999;
}
