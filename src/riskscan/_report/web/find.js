// Finding an area by what a reader types for it.

const SHORT_FORMS = new Map(Object.entries({ saint: "st", sainte: "ste", mount: "mt", fort: "ft", co: "county", cty: "county" }));
const KINDS_OF_AREA = new Set(`area borough canton city council county department district kreis landkreis municipality
  municipio parish province provincia region state town township tract village ward`.split(/\s+/));

// Returns four forms of a name: as written, without punctuation, as sorted words, and without words such as "county".
function spellings(name) {
  const text = name.normalize("NFD").replace(/\p{M}/gu, "").toLowerCase().trim();
  const words = (text.replace(/['’]/g, "").replaceAll("&", " and ").match(/[\p{L}\p{N}]+/gu) ?? [])
    .map((word) => SHORT_FORMS.get(word) ?? word);
  const nouns = words.filter((word) => word !== "of" && word !== "the");
  const proper = nouns.filter((word) => !KINDS_OF_AREA.has(word));
  return { text, joined: words.join(""), sorted: [...nouns].sort().join(" "), proper };
}

// Returns the index at which the words of `part` begin within `whole`, or -1.
const positionIn = (whole, part) => (part.length ? whole.findIndex((_, at) => part.every((word, n) => whole[at + n] === word)) : -1);

// Returns a function from typed text to the area that fits it best, or -1. A label is "name (id)".
function areaFinder(labels) {
  let names;
  return (typed) => {
    names ??= labels.flatMap((label, area) =>
      [label, ...(label.match(/^(.*) \((.*)\)$/)?.slice(1) ?? [])].map((name) => ({ area, ...spellings(name) })));
    const { text, joined, sorted, proper } = spellings(typed);
    const tests = [
      (name) => text && name.text === text,
      (name) => joined && name.joined === joined,
      (name) => sorted && name.sorted === sorted,
      (name) => proper.length && name.proper.join("") === proper.join(""),
      (name) => text && name.text.startsWith(text),
      (name) => joined && name.joined.startsWith(joined),
      (name) => text && name.text.includes(text),
      (name) => positionIn(name.proper, proper) >= 0,
    ];
    for (const test of tests) {
      const match = names.find(test);
      if (match) return match.area;
    }
    // If the text holds several names, as "Washington County, Ohio" does, take the first, and on a tie the longest.
    const position = (name) => positionIn(proper, name.proper);
    const contained = names.filter((name) => position(name) >= 0);
    return contained.sort((a, b) => position(a) - position(b) || b.proper.length - a.proper.length)[0]?.area ?? -1;
  };
}
