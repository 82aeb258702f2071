// Who makes each call. The upstream works that out from the call's ID, so no header but the token tells users apart.

export const USERS = 500;
/** Half of the calls come from these few, who therefore find entries in a cache and requests to join. */
const REGULARS = 4;
const CALLS_BETWEEN_VISITORS = 100;

export function userOf(id: number): number {
  const seat = (Math.imul(id, 0x9e3779b1) >>> 16) % (2 * REGULARS);
  if (seat < REGULARS) return seat;
  return REGULARS + ((Math.floor(id / CALLS_BETWEEN_VISITORS) + seat) % (USERS - REGULARS));
}

/** Who gave a token out: a client's `bearer` function, the token endpoint, or an axios interceptor. */
export const ISSUERS = ['bearer', 'exchange', 'interceptor'] as const;
export type Issuer = (typeof ISSUERS)[number];

let serial = 0;

/** Each token is new, and names the one client and the one user that may send it. */
export const issueToken = (issuer: Issuer, client: string, user: number): string =>
  `${issuer}.${client}.${user}.${serial++}`;

/** The token with which a user calls the app. Only the token endpoint may see it. */
export const subjectToken = (user: number): string => `subject.${user}`;

export const userOfSubject = (token: string): number => Number(token.slice(token.lastIndexOf('.') + 1));
