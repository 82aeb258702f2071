import type { IncomingHttpHeaders } from 'node:http';
import { Faults } from '../faults.js';
import { CLIENT_HEADER, type UpstreamReport } from '../protocol.js';
import { type Issuer, ISSUERS, issueToken, userOf, userOfSubject } from '../users.js';

/** The token endpoint's answer to an RFC 8693 form. Some tokens last only 2 s, so that they are renewed under load. */
export function exchangeToken(form: string): string {
  const fields = new URLSearchParams(form);
  const user = userOfSubject(fields.get('subject_token') ?? '');
  return JSON.stringify({
    access_token: issueToken('exchange', fields.get('audience') ?? '', user),
    token_type: 'Bearer',
    expires_in: user % 2 === 0 ? 2 : 600,
  });
}

/** Checks that each request has a token of its own client and user, or none if its client has no users. */
export class TokenAudit {
  private readonly users = new Set<number>();
  private readonly right = { bearer: 0, exchange: 0, interceptor: 0 };
  private readonly wrong = { bearer: new Faults(), exchange: new Faults(), interceptor: new Faults() };

  check(id: number, { authorization, [CLIENT_HEADER]: named }: IncomingHttpHeaders): void {
    if (authorization === undefined && named === undefined) return;
    const [client, user] = [named?.toString() ?? 'a client with no users', userOf(id)];
    const issuer = ISSUERS.find((name) => authorization?.startsWith(`Bearer ${name}.`));
    if (issuer !== undefined && authorization?.startsWith(`Bearer ${issuer}.${client}.${user}.`)) {
      this.right[issuer]++;
      this.users.add(user);
      return;
    }
    // A subject token, or no token at all, has no issuer.
    const faults = this.wrong[issuer ?? (authorization === undefined ? 'bearer' : 'exchange')];
    faults.add(`call ${id} of ${client}, for user ${user}, came with ${authorization ?? 'no token'}`, client);
  }

  report(): Pick<UpstreamReport, 'tokens' | 'users'> {
    const of = (issuer: Issuer): UpstreamReport['tokens'][Issuer] => ({
      right: this.right[issuer],
      wrong: this.wrong[issuer].report(),
    });
    const tokens = { bearer: of('bearer'), exchange: of('exchange'), interceptor: of('interceptor') };
    return { tokens, users: this.users.size };
  }
}
