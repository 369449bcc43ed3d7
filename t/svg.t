use lib 't/lib';
use Blocks;
Blocks::run(url => '/_sx/img/_/w:100/plain/{}.svg');

__DATA__

=== TEST 1: a drawing is rasterised at the result's size
--- files
svg() { echo "<svg xmlns='http://www.w3.org/2000/svg' xmlns:xlink='http://www.w3.org/1999/xlink' viewBox='0 0 10 10'>$1</svg>"; }
declare -f svg > functions
svg "<rect width='5' height='10' fill='red'/><script>alert(1)</script>" > half.svg
--- url: /_sx/img/_/{}/plain/half.svg
--- cases
w:400 | format: png | 400x400 | pixels: 199,9 ff0000 1; 200,9 00000000 1
w:400/f:jpg | pixels: 300,9 ffffff
c:4:4:nowe:3:0/w:100 | 100x100 | pixels: 49,9 ff0000 1; 50,9 00000000 1

=== TEST 2: as editors save it
--- files
{ printf '\xef\xbb\xbf<?xml version="1.0"?>\n<!-- <html> -->\n<!DOCTYPE svg [ <!ENTITY ns "x"> ]>\n'; cat half.svg; } > prologue.svg
iconv -t UTF-16 half.svg > wide.svg
gzip < half.svg > packed.svg
sed 's/<script>/<title>caf\xe9<\/title>&/' half.svg > latin.svg
sed 's/0 0 10 10/0 0 100000 100000/; s/5. height=.10/50000'"' height='"'100000/' half.svg > vast.svg
--- cases
prologue
wide
packed
latin
vast
--- pixels: 25,50 ff0000; 75,50 00000000

=== TEST 3: text and embedded images are drawn; files and URLs are not read
--- files
. ./functions
convert -size 4x4 xc:blue blue.png
svg "<text y='9' font-size='12' font-family='No Such Font'>&#9608;</text>" > text.svg
svg "<image width='10' height='10' href='data:image/png;base64,$(base64 -w0 blue.png)'/>" > embedded.svg
poke blue.png profiled.png 'substr($_, 33, 0) = png_chunk "iCCP", "a\0\0" . compress("\0" x 1e6)'
svg "<image width='10' height='10' href='data:image/png;base64,$(base64 -w0 profiled.png)'/>" > profiled.svg
svg "<image width='10' height='10' href='$PWD/blue.png'/><image width='10' height='10' xlink:href='file://$PWD/blue.png'/>" > linked.svg
{ echo "<!DOCTYPE svg [<!ENTITY x SYSTEM 'file://$PWD/functions'>]>"; svg '<text>&x;</text>'; } > entity.svg
--- cases
text | pixels: 30,50 000000
embedded | pixels: 50,50 0000ff
profiled | pixels: 50,50 0000ff
linked | pixels: 50,50 00000000
entity | 422

=== TEST 4: one that is passed through cannot run its scripts
--- url: {}
--- cases
/_sx/img/_/raw:1/plain/half.svg
/_sx/img/_/f:svg/plain/half.svg
/_sx/img/_/q:80/plain/half.svg
/twic/half.svg
--- same_bytes: half.svg
--- response_headers
Content-Type: image/svg+xml
Content-Security-Policy: ~script-src 'none'.*sandbox

=== TEST 5: a few bytes cannot ask for the whole machine
--- files
. ./functions
svg "$(printf '<g>%.0s' {1..50000})" > deep.svg
svg "<g id='g0'><rect/></g>$(for n in {1..30}; do echo "<g id='g$n'><use href='#g$((n - 1))'/><use href='#g$((n - 1))'/></g>"; done)" > uses.svg
svg "<pattern id='p' width='90000' height='90000' patternUnits='userSpaceOnUse'><rect width='1' height='1'/></pattern><rect width='9' height='9' fill='url(#p)'/>" > pattern.svg
{ echo '<!DOCTYPE svg [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'; svg '<text>&b;</text>'; } > laughs.svg
poke blue.png huge.png 's/\A(.{8})....IHDR.{8}(.{5}).{4}/$1 . png_chunk("IHDR", pack("NN", 60000, 60000) . $2)/se'
svg "<image width='10' height='10' href='data:image/png;base64,$(base64 -w0 huge.png)'/>" > bomb.svg
svg "<filter id='f'><feTurbulence baseFrequency='1' numOctaves='900000'/></filter><rect width='9' height='9' filter='url(#f)'/>" > noise.svg
echo '<html><svg></svg></html>' > page.svg
--- cases
deep | 422 nested
uses | 422 sx_image_max_memory
pattern | 422 too complex
noise | 422 too complex
laughs | 422 entity
bomb | 422 too complex
page | 415

=== TEST 6: CSS that places and shapes an element; each draws the left half, or clips to it
--- files
. ./functions
all() { svg "<rect width='10' height='10' fill='red' style='$1'/>"; }
all 'transform: translateX(-5px)' > pixels.svg
all 'transform: translate(-50%, 0) scaleY(100%)' > percent.svg
all 'transform: rotate(0.5turn); transform-origin: 2.5px 5px' > turn.svg
all 'width: 5px' > geometry.svg
all 'clip-path: inset(0 50% 0 0 round 1px)' > inset.svg
all 'clip-path: circle(5px at left)' > circle.svg
all 'clip-path: ellipse(50% 90% at 0 50%) view-box' > ellipse.svg
all 'clip-path: polygon(evenodd, 0 0, 50% 0, 5px 100%, 0 100%)' > polygon.svg
all 'clip-path: path("M0 0H5V10H0Z")' > path.svg
svg "<g style='clip-path: inset(0 3px 0 0)'><rect x='-9' width='17' height='10' fill='red'/></g>" > group.svg
svg "<rect x='5' width='5' height='10' fill='red' style='transform: scaleX(-1); transform-box: fill-box'/>" > own-box.svg
svg "<style>:root { font-size: 2px }</style><g font-size='9'><rect width='2.5rem' height='5rem' fill='red'/></g>" > rem.svg
svg "<style>svg > g > g>g g > a ~ a + rect { fill: red }</style><g><g><g><g><g><a/><g/><a/><rect width='5' height='10'/></g></g></g></g></g>" > selector.svg
svg "<style>a $(printf 'g %.0s' {1..40}) rect { fill: blue }</style>$(printf '<g>%.0s' {1..90})<rect width='5' height='10' fill='red'/>$(printf '</g>%.0s' {1..90})" > hopeless.svg
{ echo '<?xml version="1.0" encoding="windows-1251"?>'; svg '<style>.ZHE { fill: red }</style><rect class="&#x436;" width="5" height="10"/>' | sed 's/ZHE/\xe6/'; } > cyrillic.svg
--- cases
pixels
percent
turn
geometry
inset
circle
ellipse
polygon
path
group
own-box
rem
selector
hopeless
cyrillic
--- pixels: 5,50 ff0000; 45,50 ff0000; 55,50 00000000
