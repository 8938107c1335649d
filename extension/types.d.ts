// The messages between a page, the background, the extension's pages and the host. `crates/selector/src/host` has the
// host's side.

type PageMessage =
  | { type: "sign-in"; request: { tag: string; base: string; action: string; method: string | null } }
  | { type: "add-card"; file: string }
  | { type: "fetch-card"; address: string };

interface PageAnswer {
  token?: string;
  /** The person wants the card as a file after all. */
  save?: boolean;
}

type PageTask =
  | { type: "sign-in"; origin: string; request: unknown }
  | { type: "add-card"; file: unknown }
  | { type: "fetch-card"; address: unknown };

type Task = PageTask | { type: "manage" };

/** A piece of a message that is too long for the browser. */
interface Part {
  type: "part";
  text: string;
  last: boolean;
}

type Notice = { type: "site"; site: Site } | { type: "logotype"; picture: string };

type HostMessage =
  | Notice
  | { type: "ask"; question: Question }
  | { type: "done"; result: unknown }
  | { type: "trouble"; trouble: Trouble }
  | { type: "token"; token: string }
  | { type: "gone"; started: boolean; cause: string | null };

type Question =
  | { kind: "passphrase"; wrong: boolean }
  | { kind: "password"; wrong: boolean }
  | { kind: "confirm"; facts: string[]; question: string }
  | { kind: "store"; cards: CardDetails[] }
  | {
      kind: "release";
      to: string;
      from: string;
      claims: { label: string; value: string }[] | null;
      text: string | null;
    }
  | CardQuestion;

interface CardQuestion {
  kind: "card";
  card: CardDetails;
  signer: string;
  trust:
    | { state: "trusted" }
    | { state: "own-root"; name: string; fingerprint: string }
    | { state: "untrusted"; cause: string; fingerprint: string };
  rival: string | null;
}

interface Trouble {
  title: string;
  advice: string;
  detail?: string | null;
  field?: string | null;
  declined?: boolean;
}

interface Site {
  host: string;
  connection: "trusted" | "provider" | "untrusted" | "plain";
  organization: string | null;
  place: string;
  visited: string | null;
  former: { organization: string | null } | null;
  privacy: { url: string; changed: boolean } | null;
}

interface Face {
  id: string;
  name: string;
  personal: boolean;
  issuer: string;
  user: string | null;
  picture: string | null;
  colour: number;
}

interface CardDetails {
  face: Face;
  issuer: string;
  expires: string | null;
  claims: string[];
  credentials: string[];
  tellsProvider: boolean;
  privacy: string | null;
}

interface OfferedClaim {
  uri: string;
  label: string;
  optional: boolean;
  value: string | null;
}

interface Way {
  credential: string | null;
  label: string;
  note: string | null;
  fields: { name: "user" | "password" | "pin" | "certificate"; label: string; required: boolean }[];
}

interface FittingCard {
  face: Face;
  used: boolean;
  claims: OfferedClaim[];
  /** What the site asks for in another dialect of claims, which the provider gets as it stands. */
  dialect: string | null;
  ways: Way[];
  tellsProvider: boolean;
}

interface Offer {
  number: number;
  cards: (FittingCard | { face: Face; misfit: string })[];
  /** Whether some cards came without their pictures. */
  morePictures: boolean;
  services: Site[];
  issuer: string | null;
  obstacle: string | null;
}

type Values = Record<string, string[]>;

interface WalletEntry {
  card: CardDetails;
  pin: boolean;
  values: Values | null;
  uses: { host: string; organization: string | null; time: string }[];
  roots: { name: string; fingerprint: string }[];
}

interface Wallet {
  cards: WalletEntry[];
  claims: { uri: string; name: string; label: string }[];
  locked: boolean;
}

type FormEntry = [string, FormDataEntryValue];

/** A form's attributes. */
type FormSettings = { action: string; method: string } & Record<string, string | undefined>;

interface Submission {
  settings: FormSettings;
  entries: FormEntry[];
  /** The field of the form's own tag. */
  field: string | null;
}

interface TagState {
  marker: string;
  /** The last token that was got for a script. */
  token: string;
  isUnread: boolean;
  /** Whether a form has taken over the request. */
  isForForm: boolean;
  timer?: number;
  pending?: Promise<PageAnswer>;
}

type Content = Node | string | false | null | undefined | Content[];
