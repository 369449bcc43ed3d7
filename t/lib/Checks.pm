package Checks;
# What a block can say about a response. Each check takes the section's text, and reports under a name.
use v5.36;

use JSON::PP 'decode_json';
use List::Util 'max';
use Test::More;

use Fixtures;
use Picture;

sub lines ($text) { grep { /\S/ } split /\n/, $text }
sub picture ($seen) { $seen->{picture} //= Picture->new($seen->{body}) }

# `Name: value` must match exactly, `Name: ~pattern` loosely, and `!Name` must be absent.
sub fields ($text, $value_of, $name) {
    for (lines($text)) {
        my ($absent, $field, $loose, $wanted) = /^(!?)([\w:-]*\w)(?:: (~?)(.*))?$/ or die "bad line: $_";
        my $value = $value_of->($field);
        $loose ? like($value, qr/$wanted/, "$name: $field") : is($value, $absent ? undef : $wanted, "$name: $field");
    }
}

sub reference ($seen, $name) {
    return $name =~ m{^/} ? $seen->{nginx}->get($name)->{body} : Fixtures::slurp("$Fixtures::ROOT/$name");
}

our %BY_SECTION = (
    response_headers => sub ($seen, $text, $name) { fields($text, sub ($field) { $seen->{headers}{ lc $field } }, $name) },
    response_body => sub ($seen, $text, $name) { is $seen->{body} =~ s/\n\z//r, $text, "$name: body" },
    response_body_like => sub ($seen, $text, $name) { like $seen->{body}, qr/$text/, "$name: body" },
    json => sub ($seen, $text, $name) { is_deeply decode_json($seen->{body}), decode_json($text), "$name: JSON" },
    same_bytes => sub ($seen, $text, $name) { ok $seen->{body} eq reference($seen, $text), "$name: the bytes of $text" },
    other_bytes => sub ($seen, $text, $name) { ok $seen->{body} ne reference($seen, $text), "$name: not the bytes of $text" },
    smaller_than => sub ($seen, $text, $name) {
        cmp_ok length $seen->{body}, '<', $text =~ /^\d+$/ ? $text : length reference($seen, $text), "$name: bytes";
    },
    format => sub ($seen, $text, $name) {
        is Picture::format_of($seen->{body}), $text, "$name: format";
        is $seen->{headers}{'content-type'}, 'image/' . ({ ico => 'x-icon', svg => 'svg+xml' }->{$text} // $text), "$name: type";
    },
    size => sub ($seen, $text, $name) { is picture($seen)->size, $text, "$name: size" },

    # [FRAME:]X,Y RRGGBB[AA] [TOLERANCE], on lines or between semicolons.
    pixels => sub ($seen, $text, $name) {
        for (lines($text =~ tr/;/\n/r)) {
            my ($frame, $x, $y, $hex, $tolerance) = /^ *(?:(\d+):)?(\d+),(\d+) +(\w+) *(\d*)/ or die "bad pixel: $_";
            my $picture = $frame ? $seen->{frames}[$frame] //= Picture->new($seen->{body}, $frame) : picture($seen);
            ok $picture->distance($x, $y, $hex) <= ($tolerance || 4), "$name: $_"
                or diag 'found ', unpack 'H8', pack 'C4', $picture->pixel($x, $y);
        }
    },

    # LEFT,TOP,RIGHT,BOTTOM [of WxH]: the part of a ramp that the image shows. A flip swaps two edges.
    shows => sub ($seen, $text, $name) {
        my ($wanted, $width, $height) = $text =~ /^(\S+)(?: of (\d+)x(\d+))?/;
        my @found = picture($seen)->corners_in_ramp($width //= 800, $height //= 600);
        my @wanted = split /,/, $wanted;
        ok max(map { abs $found[$_] - $wanted[$_] } 0 .. 3) <= max($width, $height) / 100, "$name: shows $text"
            or diag sprintf 'found %.0f,%.0f,%.0f,%.0f', @found;
    },

    # A file or a URL, and the mean difference that is allowed.
    looks_like => sub ($seen, $text, $name) {
        my ($reference, $tolerance) = split ' ', $text;
        cmp_ok picture($seen)->difference(Picture->new(reference($seen, $reference))), '<=', $tolerance // 2, "$name: like $reference";
    },
    frames => sub ($seen, $text, $name) { is Fixtures::shell('frames ' . picture($seen)->{file}), "$text\n", "$name: frames" },

    # As exiftool names and prints them.
    tags => sub ($seen, $text, $name) {
        my $tags = decode_json(Fixtures::shell('exiftool -json ' . picture($seen)->{file}))->[0];
        fields($text, sub ($tag) { $tags->{$tag} }, $name);
    },
);

1;
