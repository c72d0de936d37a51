// Builds ../static from src. The output depends only on the sources and the lock file.
import { copyFile, readFile, rm, writeFile } from "node:fs/promises";
import { build } from "esbuild";

process.chdir(import.meta.dirname);
const outdir = "../static";
const notice = "/*! The licences of the bundled libraries and fonts are in licenses.txt. */";

await rm(outdir, { recursive: true, force: true });
await build({
  entryPoints: [
    { in: "src/main.tsx", out: "console" },
    { in: "src/styles/index.css", out: "console" },
  ],
  outdir,
  bundle: true,
  minify: true,
  format: "esm",
  target: ["chrome123", "firefox120", "safari17.5"],
  loader: { ".woff2": "file" },
  assetNames: "[name]",
  banner: { js: notice, css: notice },
});
for (const file of ["index.html", "icon.svg"]) {
  await copyFile(`src/${file}`, `${outdir}/${file}`);
}

const { dependencies } = JSON.parse(await readFile("package.json", "utf8"));
const licences = [];
for (const [name, version] of Object.entries(dependencies)) {
  licences.push(`${name} ${version}\n\n${(await readFile(`node_modules/${name}/LICENSE`, "utf8")).trim()}\n`);
}
await writeFile(`${outdir}/licenses.txt`, licences.join(`\n${"-".repeat(72)}\n\n`));
