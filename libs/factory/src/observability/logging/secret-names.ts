// Found anywhere in a name, since `dbpassword` and `X-Amz-Security-Token` are as secret as `password`.
const SECRET_PART =
  /pass(?:word|wd|phrase|code)|secret|token|credential|authoriz|authentic|cookie|session|signature|assertion|verifier|bearer|(?:api|access|private|subscription)key|cardnumber|creditcard/;
// Too short for that: `author`, `shipping` and `keyword` are no secrets.
const SECRET_WORD = /^(?:auth|key|pass|pwd|pin|otp|jwt|sig|sid|cvv|cvc|ssn|iban)s?$/;
// An acronym is a word of its own, as in `PINCode` and `userPINs`.
const WORD = /[A-Z]+s?(?![a-z])|[A-Z]?[a-z]+/g;

/** Tells the names of headers, parameters and fields whose values must not show. Case and punctuation do not count. */
export class SecretNames {
  private readonly listed: ReadonlySet<string>;

  constructor(listed: readonly string[]) {
    this.listed = new Set(listed.map(normalize));
  }

  has(name: string): boolean {
    const normalized = normalize(name);
    if (this.listed.has(normalized) || SECRET_PART.test(normalized)) return true;
    // The last step of `user[email]` or `user.email` is a name in its own right.
    if (name.split(/[[\].:]/).some((step) => this.listed.has(normalize(step)))) return true;
    return (name.match(WORD) ?? []).some((word) => SECRET_WORD.test(word.toLowerCase()));
  }
}

function normalize(name: string): string {
  return name.toLowerCase().replace(/[\s_.-]/g, '');
}
