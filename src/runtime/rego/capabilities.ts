import { timeFunctions } from "./time-functions.js";

/** What OPA compiles into the module itself. None of it reaches the network, a file or the environment. */
const COMPILED_IN = `
  eq assign equal neq gt gte lt lte plus minus mul div rem and or intersection union
  internal.member_2 internal.member_3 internal.template_string
  abs round ceil floor numbers.range to_number count sum product max min sort all any set_diff
  is_number is_string is_boolean is_array is_set is_object is_null type_name walk graph.reachable
  bits.or bits.and bits.negate bits.xor bits.lsh bits.rsh array.concat array.flatten array.slice array.reverse
  object.get object.keys object.filter object.remove object.union object.union_n
  concat contains startswith endswith indexof substring lower upper split replace format_int
  trim trim_left trim_right trim_prefix trim_suffix trim_space strings.replace_n strings.reverse
  regex.match regex.is_valid regex.find_all_string_submatch_n re_match glob.match
  json.marshal json.unmarshal json.is_valid json.filter json.remove
  base64.encode base64.decode base64.is_valid base64url.encode base64url.decode
  net.cidr_contains net.cidr_intersects`;

export const ALLOWED_FUNCTIONS: ReadonlySet<string> = new Set([
  ...COMPILED_IN.trim().split(/\s+/),
  ...Object.keys(timeFunctions(Date.now)),
]);

/** The output of `opa capabilities --current`, cut down to what a policy may call. */
export function restrictCapabilities(json: string): string {
  const all = JSON.parse(json) as { builtins: { name: string }[] };
  const builtins = all.builtins.filter(({ name }) => ALLOWED_FUNCTIONS.has(name));
  return JSON.stringify({ ...all, builtins, allow_net: [] });
}
