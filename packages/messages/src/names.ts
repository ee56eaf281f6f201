const ONLY_DOTS = /^\.\.?$/;

/**
 * A name as one segment of a URL's path. HTTP clients drop a segment that is `.` or `..`, however it is encoded, so
 * these get a space in front. No name or id begins with one.
 */
export function pathSegment(name: string): string {
  return encodeURIComponent(ONLY_DOTS.test(name) ? ` ${name}` : name);
}

/** The reverse of `pathSegment`, for a segment that has been percent-decoded. */
export function nameOfSegment(segment: string): string {
  return segment.startsWith(' ') && ONLY_DOTS.test(segment.slice(1)) ? segment.slice(1) : segment;
}

/** A VM's name without the UUID at its end, such as `edge_router_0`. Two VMs can share one. */
export function shortVmName(name: string): string {
  return name.replace(/_[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/, '');
}
