import { truncateSync } from "node:fs";
import { gzipSync } from "node:zlib";
import iconv from "iconv-lite";
import { describe, expect, test } from "vitest";
import { InputError } from "../../../src/units/errors.js";
import { MAX_FILE_BYTES } from "../../../src/usage/files/bytes.js";
import { readUsageFiles } from "../../../src/usage/files/read.js";
import { scratchFile, scratchFolder } from "../../support/files.js";
import { read } from "./support.js";

const HEADER =
  "timestamp,namespace,workload,pod,container,cpu_cores,memory_bytes,cpu_request_cores,memory_request_bytes";
const ROWS = [
  "1741111200,shop,web,web-0,app,1.125,536870912,2,1073741824",
  "1741111260,shop,web,web-0,app,0.25,1610612736,2,1073741824",
  "1741111200,shop,db,db-0,sql,0.5,1048576,,",
];
const csv = (...lines: string[]) => `${lines.join("\n")}\n`;
const CLEAN = csv(HEADER, ...ROWS);
const eachLine = (change: (cells: string[]) => string) =>
  csv(...[HEADER, ...ROWS].map((row) => change(row.split(","))));
const SEMICOLONS = CLEAN.replaceAll(",", ";").replaceAll(".", ",");

const db = { namespace: "shop", workload: "db", pod: "db-0", container: "sql", requests: {}, times: [1741111200] };
const web = {
  namespace: "shop",
  workload: "web",
  pod: "web-0",
  container: "app",
  requests: { cpu: 2000, memory: 2 ** 30 },
  times: [1741111200, 1741111260],
};
const EXPECTED = [
  { ...db, resource: "cpu", values: [0.5] },
  { ...db, resource: "memory", values: [2 ** 20] },
  { ...web, resource: "cpu", values: [1.125, 0.25] },
  { ...web, resource: "memory", values: [2 ** 29, 1.5 * 2 ** 30] },
];

test.each([
  { name: "clean", content: CLEAN },
  { name: "under gzip", content: gzipSync(CLEAN) },
  { name: "with a byte-order mark", content: `\ufeff${CLEAN}` },
  { name: "in UTF-16", content: iconv.encode(CLEAN, "utf-16le", { addBOM: true }) },
  { name: "in UTF-16 without a mark", content: iconv.encode(CLEAN, "utf-16be") },
  { name: "in UTF-32 under gzip", content: gzipSync(iconv.encode(CLEAN, "utf-32le", { addBOM: true })) },
  { name: "with CRLF", content: CLEAN.replaceAll("\n", "\r\n") },
  { name: "with CR", content: CLEAN.replaceAll("\n", "\r") },
  { name: "without a last line break", content: CLEAN.trimEnd() },
  { name: "with semicolons and decimal commas", content: SEMICOLONS },
  { name: "with points between thousands", content: SEMICOLONS.replace("536870912", "536.870.912") },
  { name: "with commas between thousands", content: CLEAN.replace("536870912", '"536,870,912"') },
  { name: "with tabs", content: CLEAN.replaceAll(",", "\t") },
  { name: "with a sep= line", content: `sep=~\n${CLEAN.replaceAll(",", "~")}` },
  { name: "with every cell quoted", content: eachLine((cells) => `"${cells.join('","')}"`) },
  { name: "with spaces around cells", content: eachLine((cells) => cells.join(" , ")) },
  { name: "with its columns reversed", content: eachLine((cells) => cells.reverse().join(",")) },
  {
    name: "with a note of two lines in each row",
    content: eachLine((c) => `${c.join()},${c[0] === "timestamp" ? "note" : '"a,\n""b"""'}`),
  },
  { name: "with title rows", content: `Usage, "March\n\n,,,\n${CLEAN}` },
  { name: "with empty rows and comments", content: csv(HEADER, "", ",,,,,,,,", "# note", ...ROWS, " ") },
  { name: "unsorted", content: csv(HEADER, ...ROWS.toReversed()) },
  { name: "twice over, header and all", content: `${CLEAN}\ufeff${CLEAN}` },
  { name: "twice over, in two column orders", content: CLEAN + eachLine((cells) => cells.reverse().join(",")) },
  { name: "with times in milliseconds", content: CLEAN.replace(/^\d+/gm, "$&000") },
  { name: "with ISO times", content: CLEAN.replace(/^\d+/gm, (time) => new Date(+time * 1000).toISOString()) },
  { name: "with quantities", content: CLEAN.replace("1.125", "1125m").replace("1610612736", "1.5Gi") },
  { name: "with words for missing requests", content: CLEAN.replace(",,\n", ",N/A,null\n") },
  {
    name: "with units in its headings",
    content: csv(
      "Time,Namespace,Workload,Pod Name,Container,CPU (millicores),Memory [MiB],CPU Request,Memory Request (GiB)",
      "1741111200,shop,web,web-0,app,1125,512,2,1",
      "1741111260,shop,web,web-0,app,250,1536,2,1",
      "1741111200,shop,db,db-0,sql,500,1,,",
    ),
  },
])("a file $name gives the same usage, without a warning", async ({ content }) => {
  expect(await read([content])).toEqual({ series: EXPECTED, warnings: "" });
});

test("overlapping files are merged", async () => {
  expect((await read([csv(HEADER, ROWS[1]), CLEAN])).series).toEqual(EXPECTED);
});

test("both spellings of an accent are one name", async () => {
  const { series } = await read([csv("time,pod,cpu", "60,cafe\u0301,1", "120,caf\u00e9,2")]);
  expect(series).toMatchObject([{ pod: "caf\u00e9", values: [1, 2] }]);
});

test("a stray byte in UTF-8 spoils only its own cell", async () => {
  const content = Buffer.concat([Buffer.from("time,pod,cpu,note\n60,größe-éé,1,"), Buffer.from([0xe9, 0x0a])]);
  const warnings = expect.stringContaining("some bytes are not UTF-8");
  expect(await read([content])).toMatchObject({ series: [{ pod: "größe-éé" }], warnings });
});

test("a character that straddles two chunks stays whole", async () => {
  const content = csv(HEADER, ...Array(3000).fill(`1741111200,shop,${"服务".repeat(7)},p,app,1,1Gi,,`));
  expect((await read([content])).series.map(({ workload }) => workload)).toEqual(Array(2).fill("服务".repeat(7)));
});

test.each([
  { encoding: "windows-1252", workload: "größe-café" },
  { encoding: "windows-1251", workload: "сервис обработки заказов и платежей" },
  { encoding: "shift_jis", workload: "これは注文を処理するサービスです" },
  { encoding: "gbk", workload: "服务", options: { encoding: "gbk" } },
])("names in $encoding are read", async ({ encoding, workload, options }) => {
  const { series, warnings } = await read([iconv.encode(CLEAN.replace(",db,", `,${workload},`), encoding)], options);
  expect(series[0].workload).toBe(workload);
  expect(warnings.includes("pass --encoding")).toBe(options === undefined);
});

describe("what is missing", () => {
  test.each(["", "NaN", "n/a", "undefined", "-"])("a cell of %j is no sample, and never zero", async (cell) => {
    const { series } = await read([CLEAN.replace("0.25", cell)]);
    expect(series.slice(2).map(({ values }) => values.length)).toEqual([1, 2]);
  });

  test("only a time, a name and one resource are needed", async () => {
    const { series } = await read([csv("time,workload,cpu", "60,__proto__,1")]);
    expect(series).toMatchObject([{ namespace: "", workload: "__proto__", container: "", values: [1] }]);
  });

  test("a pod without a workload stands alone", async () => {
    const { series, warnings } = await read([csv("time,pod,cpu", "60,web-0,1", "60,web-1,1")]);
    expect(series.map(({ kind, workload }) => `${kind}/${workload}`)).toEqual(["Pod/web-0", "Pod/web-1"]);
    expect(warnings).toContain("line 2 and 1 more: no workload is named");
  });
});

test("OpenShift's cost report gives average CPU and peak memory at the end of each interval", async () => {
  const content = csv(
    "interval_start,interval_end,container_name,owner_kind,workload,workload_type,namespace,cpu_request_container_avg,cpu_usage_container_avg,cpu_usage_container_max,memory_usage_container_avg,memory_usage_container_max",
    "2025-03-04 17:45:01 +0000 UTC,2025-03-04 18:00:00 +0000 UTC,app,ReplicaSet,web,deployment,shop,0.1,5.9E-05,1,2e7,3e7",
  );
  const names = { kind: "Deployment", workload: "web", times: [1741111200], requests: { cpu: 100 } };
  expect((await read([content])).series).toMatchObject([
    { ...names, values: [0.000059] },
    { ...names, values: [3e7] },
  ]);
});

test("the selection leaves out other namespaces, and later samples and requests", async () => {
  const content = csv(HEADER, ROWS[0], ROWS[1].replace(",2,", ",3,"), ROWS[2].replace("shop", "other"));
  const { series } = await read([content], { namespaces: ["shop"], until: 1741111200 });
  expect(series).toMatchObject(Array(2).fill({ pod: "web-0", times: [1741111200], requests: { cpu: 2000 } }));
});

test.each([
  { name: "a later row shows a decimal comma", cells: ["1,250", "0,5"], values: [1.25, 0.5] },
  { name: "a later row shows a decimal point", cells: ["1,250", "0.5"], values: [1250, 0.5] },
  { name: "a later row shows that points group", cells: ["1.250", "0,5"], values: [1250, 0.5] },
  { name: "nothing speaks against a decimal point", cells: ["1.250", "2"], values: [1.25, 2] },
  { name: "--decimal settles it", cells: ["1,250", "2"], options: { decimal: "comma" }, values: [1.25, 2] },
])("an ambiguous number is read when $name", async ({ cells, options, values }) => {
  const content = csv("time;workload;cpu", ...cells.map((cell, index) => `${index};web;${cell}`));
  expect((await read([content], options)).series[0].values).toEqual(values);
});

test("a later date shows the order of day and month", async () => {
  const { series } = await read([csv("time,workload,cpu", "04/03/2025 18:00,web,1", "14/03/2025 18:00,web,1")]);
  expect(series[0].times).toEqual([1741111200, 1741111200 + 10 * 86400]);
});

test.each([
  { name: "two values at one time", row: ROWS[2].replace("0.5", "0.75"), warning: "the highest was kept", cpu: 0.75 },
  { name: "a row of totals", row: "Total,,,,,1.875,,,", warning: 'line 5: left out a note or a total ("Total")' },
  { name: "the total of a pod", row: "1741111200,shop,db,db-0,,9,9,,", warning: "line 5: left out a row whose" },
  { name: "a short row", row: "1741111260,shop,db,db-0,sql", warning: "line 5: read the missing cells" },
  {
    name: "a name in capitals",
    row: "1741111260,shop,WEB,web-1,app,1,,,",
    warning: '"WEB" is not a valid Kubernetes name',
  },
  { name: "millicores as cores", row: "1741111320,shop,web,web-0,app,900,,,", warning: "as in cpu_millicores" },
])("$name is read with a warning", async ({ row, warning, cpu = 0.5 }) => {
  const { series, warnings } = await read([CLEAN + row]);
  expect(series[0].values).toEqual([cpu]);
  expect(warnings).toContain(warning);
});

test("memory that cannot be bytes gets a warning", async () => {
  expect((await read([csv("time,workload,memory", "60,web,512")])).warnings).toContain("as in memory_mib");
});

test.each([
  {
    name: "a word",
    content: CLEAN.replace("0.25", "high"),
    error: 'line 3: column "cpu_cores": "high" is not a number',
  },
  { name: "hexadecimal", content: CLEAN.replace("0.25", "0x10"), error: '"0x10" is not a number' },
  { name: "a negative value", content: CLEAN.replace("0.25", "-1"), error: '"-1" is negative' },
  { name: "a percentage", content: CLEAN.replace("0.25", "25%"), error: '"25%" has the wrong unit for cpu' },
  { name: "512m of memory", content: CLEAN.replace("536870912", "512m"), error: "write bytes or a quantity (512Mi)" },
  { name: "a bare decimal comma", content: CLEAN.replace("0.5", "0,5"), error: "line 4 has 10 cells" },
  { name: "a lost cell", content: CLEAN.replace("0.25,", ""), error: '"1610612736" is too large for cpu' },
  { name: "an open quote", content: CLEAN.replace("db-0", '"db-0'), error: "line 4: a quote is opened" },
  { name: "1,250 alone", content: "time;pod;cpu\n1;a;1,250", error: /line 2: .*"1,250".*--decimal/ },
  { name: "both marks", content: "time;pod;cpu\n1;a;0.5\n2;a;1,250\n3;a;0,5", error: /line 4: .*"1,250" is unclear/ },
  { name: "04/03/2025 alone", content: "time,pod,cpu\n04/03/2025,a,1", error: /line 2: .*--date-order/ },
  { name: "a row without a time", content: CLEAN.replace("1741111260", ""), error: 'line 3: column "timestamp"' },
  { name: "two CPU columns", content: "time,pod,cpu,cpu_cores\n", error: '"cpu" and "cpu_cores" mean the same' },
  { name: "a column per series", content: "Time;web;db\n1;2;3\n", error: /line 1, .* no column for the workload/ },
  { name: "no header", content: csv(...Array(200).fill(ROWS[0])), error: "found no header" },
  { name: "nothing", content: "", error: "it is empty" },
  { name: "a workbook", content: "PK\x03\x04...", error: "save the sheet as CSV" },
  { name: "binary data", content: Buffer.alloc(100), error: "not a text file" },
  { name: "cut gzip", content: gzipSync(CLEAN).subarray(0, 60), error: "gzip data is damaged" },
  { name: "an endless line", content: CLEAN + "x".repeat(1_100_000), error: "line 5 is longer than 1,000,000" },
  { name: "a gzip bomb", content: gzipSync(CLEAN + `#${"x".repeat(999)}\n`.repeat(20_000)), error: "over 200 times" },
  { name: "an unknown encoding", content: CLEAN, options: { encoding: "klingon" }, error: '"klingon" is unknown' },
])("a file with $name is refused", async ({ content, options, error }) => {
  const reading = read([content], options);
  await expect(reading).rejects.toThrow(InputError);
  await expect(reading).rejects.toThrow(error);
});

test("a file over the limit is refused unread", async () => {
  const path = scratchFile("large.csv", CLEAN);
  truncateSync(path, MAX_FILE_BYTES + 1);
  await expect(readUsageFiles([{ path }], { onWarning() {} })).rejects.toThrow(`${path}: it holds more than 2Gi`);
});

test("a folder is refused by its name", async () => {
  const path = scratchFolder();
  await expect(readUsageFiles([{ path }], { onWarning() {} })).rejects.toThrow(`${path}: cannot read it`);
});
