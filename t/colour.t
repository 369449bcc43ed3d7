use lib 't/lib';
use Blocks;
Blocks::run(url => '/_sx/img/_/f:png/plain/{}');

__DATA__

=== TEST 1: a profile is converted to sRGB, as Little CMS would, and then dropped
--- files
convert $SAMPLES/coffee.png -resize 96x64 true.ppm
convert true.ppm -profile $ICC/colord/sRGB.icc -define png:preserve-iCCP true.png
convert true.ppm -profile $ICC/colord/sRGB.icc -profile $ICC/colord/AdobeRGB1998.icc -quality 98 adobe.jpg
convert true.ppm -profile $ICC/colord/sRGB.icc -profile $ICC/colord/ProPhotoRGB.icc prophoto.png
convert true.ppm -profile $ICC/colord/sRGB.icc -profile $ICC/colord/AdobeRGB1998.icc adobe.png
cwebp -quiet -lossless -metadata icc adobe.png -o adobe.webp
avifenc -s 10 --min 0 --max 4 adobe.png adobe.avif
heif-enc -q 95 -p chroma=444 adobe.png -o adobe.heic
cjxl -d 0 adobe.png adobe.jxl
convert adobe.png adobe.tiff
--- cases
adobe.jpg
prophoto.png
adobe.webp
adobe.avif
adobe.heic
adobe.jxl
adobe.tiff
--- looks_like: true.png 2.5
--- tags: !ProfileDescription

=== TEST 2: also on the way to JPEG, where the planes cannot be used as they are
--- url: /_sx/img/_/{}
--- cases
q:89/plain/adobe.jpg | looks_like: /_sx/img/_/q:89/f:jpg/plain/true.png 2.5

=== TEST 3: CMYK and YCCK, with a profile and without, and padded
--- files
convert true.ppm -profile $ICC/colord/sRGB.icc -profile $ICC/ghostscript/default_cmyk.icc -quality 98 ycck.jpg
python3 - <<'PYTHON'
import io
from PIL import Image, ImageCms as cms
inks = Image.open("ycck.jpg")
how = cms.Intent.RELATIVE_COLORIMETRIC, "RGB", False, cms.Flags.BLACKPOINTCOMPENSATION
cms.profileToProfile(inks, io.BytesIO(inks.info["icc_profile"]), cms.createProfile("sRGB"), *how).save("printed.png")
PYTHON
convert ycck.jpg cmyk.tiff
convert ycck.jpg -strip -quality 98 plain-ycck.jpg
python3 -c 'from PIL import Image; Image.open("plain-ycck.jpg").convert("RGB").save("as-in-browsers.png")'
python3 -c 'from PIL import Image; Image.new("CMYK", (16, 16), (255, 0, 0, 0)).save("cyan.jpg")'
--- url: /_sx/img/_/f:png/{}
--- cases
plain/ycck.jpg | looks_like: printed.png 3
plain/cmyk.tiff | looks_like: printed.png 3
plain/plain-ycck.jpg | looks_like: as-in-browsers.png 3
plain/cyan.jpg | pixels: 8,8 00ffff
pd:4/bg:ff0000/plain/cyan.jpg | pixels: 1,1 ff0000; 12,12 00ffff

=== TEST 4: code points: Display P3, and PQ and HLG at their reference white, mid grey and peak, as Chromium shows them
--- files
convert -size 16x16 'xc:rgb(200,100,50)' PNG24:flat.png
avifenc -s 10 --cicp 12/13/6 flat.png p3.avif
poke flat.png p3.png 's/....IDAT/png_chunk("cICP", pack "C4", 12, 13, 0, 1) . $&/se'
convert -size 16x16 'xc:gray(58%)' 'xc:gray(38%)' 'xc:gray(75%)' +append -depth 16 PNG48:levels.png
avifenc -s 10 -d 10 --cicp 9/16/9 levels.png pq.avif
avifenc -s 10 -d 10 --cicp 9/18/9 levels.png hlg.avif
poke levels.png pq.png 's/....IDAT/png_chunk("cICP", pack "C4", 9, 16, 0, 1) . $&/se'
poke pq.png dim-pq.png 's/....IDAT/png_chunk("cLLI", pack "NN", 400 * 10_000, 0) . $&/se'
--- cases
p3.avif | pixels: 8,8 d75d1f
p3.png | pixels: 8,8 d75d1f
pq.avif | pixels: 8,8 bbbbbb; 24,8 484848; 40,8 fefefe
pq.png | pixels: 8,8 bbbbbb; 24,8 484848; 40,8 fefefe
dim-pq.png | pixels: 8,8 e5e5e5; 24,8 595959; 40,8 ffffff
hlg.avif | pixels: 40,8 bbbbbb; 24,8 484848

=== TEST 5: an sRGB profile changes nothing, and a broken one is ignored
--- files
convert flat.png -quality 100 flat.jpg
poke flat.jpg broken.jpg 's/\xff\xdb/segment(0xe2, "ICC_PROFILE\0\1\1" . "junk" x 99) . $&/e'
--- cases
true.png | looks_like: true.png 0
broken.jpg | pixels: 8,8 c86432 1

=== TEST 6: scp:0 carries the profile over instead
--- url: /_sx/img/_/scp:0/f:{}/plain/adobe.png
--- cases
png | looks_like: adobe.png 0
jpg
webp
avif
--- tags: ProfileDescription: ~Adobe RGB

=== TEST 7: metadata is stripped, but for the credits
--- files
cp ramp.jpg tagged.jpg; convert ramp.png -resize 40 thumbnail.jpg
exiftool -q -overwrite_original -Artist=Me -Copyright='Some rights' -Model=Camera -GPSLatitude=52 -Comment=Note \
    -XMP:Rights=Reserved -XMP:City=Town -IPTC:Keywords=word '-ThumbnailImage<=thumbnail.jpg' tagged.jpg
--- url: /_sx/img/_/w:40/f:{}/plain/tagged.jpg
--- cases
jpg
png
webp
avif
--- tags
Artist: Me
Copyright: Some rights
Rights: Reserved
!Model
!GPSLatitude
!City
!Comment
!Keywords

=== TEST 8: or for nothing
--- url: {}
--- cases
/_sx/img/_/w:40/kcr:0/plain/tagged.jpg
/thumbor/unsafe/40x0/tagged.jpg
/twic/tagged.jpg?twic=v1/resize=40
--- tags
!Artist
!Rights
!GPSLatitude

=== TEST 9: sm:0 keeps it, except the thumbnail of the uncropped image
--- url: /_sx/img/_/w:40/sm:0/f:{}/plain/tagged.jpg
--- cases
jpg
png
webp
avif
--- tags
Model: Camera
GPSLatitude: ~^52
City: Town
!ThumbnailImage
