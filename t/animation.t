use lib 't/lib';
use Blocks;
Blocks::run(url => '/_sx/img/_/w:20/{}');

__DATA__

=== TEST 1: partial frames are composited with their disposal, and delays are kept
--- files
convert -dispose none -delay 10 -size 40x40 xc:none -fill red -draw 'rectangle 0,0 19,39' \
    -dispose previous -delay 20 \( -size 20x20 xc:blue -repage 40x40+20+0 \) \
    -dispose background -delay 30 \( -size 20x20 xc:lime -repage 40x40+0+20 \) \
    -dispose none -delay 40 \( -size 20x20 xc:yellow -repage 40x40+20+20 \) -loop 0 moving.gif
gif2webp -quiet moving.gif -o moving.webp
convert moving.gif -coalesce PNG32:frame%d.png
python3 - <<'END'
from PIL import Image
frames = [Image.open(f"frame{n}.png") for n in range(4)]
frames[0].save("moving.png", save_all=True, append_images=frames[1:], duration=[100, 200, 300, 400])
Image.new("RGBA", (40, 40), "white").save(
    "poster.png", save_all=True, default_image=True, append_images=frames, duration=[100, 200, 300, 400])
END
--- cases
plain/moving.gif | format: gif
plain/moving.gif@webp | format: webp
plain/moving.webp | format: webp
plain/moving.webp@gif | format: gif
plain/moving.png | format: png
plain/moving.png@gif
plain/poster.png@webp
--- size: 20x20
--- frames: 100 200 300 400 loop=0
--- pixels
4,4 ff0000 12; 15,4 00000000
1:15,4 0000ff 12
2:15,4 00000000; 2:4,15 00ff00 12
3:4,15 00000000; 3:15,15 ffff00 12; 3:4,4 ff0000 12

=== TEST 2: play counts: GIF counts repeats, WebP counts plays, and no delay means a tenth of a second
--- files
convert -size 40x40 -delay 0 xc:red xc:blue -loop 1 once.gif
convert -size 40x40 -delay 5 xc:red xc:blue -loop 3 thrice.gif
gif2webp -quiet thrice.gif -o thrice.webp
--- cases
plain/once.gif | frames: 100 100 loop=none | pixels: 1:5,5 0000ff
plain/once.gif@webp | frames: 100 100 loop=1
plain/thrice.gif | frames: 50 50 loop=2
plain/thrice.gif@webp | frames: 50 50 loop=3
plain/thrice.webp@gif | frames: 50 50 loop=2

=== TEST 3: what browsers play, plays: no trailer, a cut last frame, a frame beyond the screen
--- files
poke thrice.gif open.gif 's/;\z//'
poke moving.gif cut.gif '$_ = substr $_, 0, -12'
poke thrice.gif beyond.gif 's/(.*),\0\0\0\0/$1,\x14\0\x14\0/s'
poke moving.png cut.png '$_ = substr $_, 0, -40'
--- cases
plain/open.gif | frames: 50 50 loop=2
plain/cut.gif | frames: 100 200 300 loop=0
plain/cut.png | frames: 100 200 300 loop=0
plain/beyond.gif | 20x20 | pixels: 1:4,4 ff0000; 1:15,15 0000ff

=== TEST 4: a still format takes the first frame
--- url: {}
--- cases
/_sx/img/_/f:jpg/plain/thrice.gif | pixels: 5,5 ff0000
/_sx/img/_/f:avif/plain/thrice.webp | pixels: 5,5 ff0000
/thumbor/unsafe/filters:cover()/thrice.gif | frames: 0 loop=none

=== TEST 5: a smart crop uses one window for all frames
--- files
convert -size 200x50 -delay 5 \( xc:gray -fill red -draw 'circle 170,25 170,40' \) \( xc:gray -fill red -draw 'circle 30,25 30,40' \) ball.gif
--- url: /_sx/img/_/{}
--- cases
rs:fill:50:50/g:sm/plain/ball.gif | pixels: 25,25 ff0000; 1:25,25 7e7e7e

=== TEST 6: all frames count towards the limit, and memory does not grow with their number
--- files
python3 - <<'END'
from PIL import Image
frames = [Image.new("L", (400, 400), n % 2 * 255) for n in range(300)]
frames[0].save("long.gif", save_all=True, append_images=frames[1:], duration=20)
END
--- config
location /few/ { sx_image; sx_image_max_source_pixels 1000000; }
location /tight/ { sx_image; sx_image_max_memory 8m; }
--- url: {}
--- cases
/few/_/w:20/plain/long.gif | 422 300 frames of 400x400
/tight/_/w:20/plain/long.gif | pixels: 298:5,5 000000; 299:5,5 ffffff
/tight/_/w:4000/el:1/plain/long.gif | 400 300 frames of 4000x4000

=== TEST 7: as browsers play it: a loop block anywhere, and a tenth of a second for a delay of 10 ms
--- files
convert -delay 5 -size 40x40 xc:red xc:blue -loop 3 early.gif
poke early.gif late.gif 's/(!\xff\x0bNETSCAPE2\.0.{5})(.*);\z/$2$1;/s or die'
python3 - <<'END'
from PIL import Image
frames = [Image.new("RGB", (20, 20), "red") for _ in range(3)] + [Image.new("RGB", (20, 20), "blue")]
for n, frame in enumerate(frames):
    frame.putpixel((0, 0), (255, n, 0))
frames[0].save("hasty.png", save_all=True, append_images=frames[1:], duration=10)
END
--- cases
plain/late.gif@gif | same_bytes: /_sx/img/_/w:20/plain/early.gif@gif
plain/late.gif@webp | same_bytes: /_sx/img/_/w:20/plain/early.gif@webp
plain/hasty.png@webp | frames: 300 100 loop=0
