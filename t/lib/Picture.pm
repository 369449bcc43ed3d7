package Picture;
# An image as programs other than the module decode it.
use v5.36;

use File::Temp ();
use List::Util qw(max sum0);

use Fixtures;

sub format_of ($bytes) {
    my %magic = (
        jpeg => qr/\A\xff\xd8\xff/, png => qr/\A\x89PNG/, gif => qr/\AGIF8/, webp => qr/\ARIFF....WEBP/s, bmp => qr/\ABM/,
        avif => qr/\A....ftypavif/s, heic => qr/\A....ftyphei/s, tiff => qr/\AII\*/, ico => qr/\A\0\0\x01\0/, svg => qr/\A[^>]*<svg/,
    );
    return (grep { $bytes =~ $magic{$_} } keys %magic)[0] // 'unknown';
}

sub new ($class, $bytes, $frame = 0) {
    my $format = format_of($bytes);
    my $file = File::Temp->new(SUFFIX => ".$format");
    Fixtures::spew("$file", $bytes);
    my $decoder = { avif => 'avifdec', heic => 'heif-convert' }->{$format};
    my $read = $decoder ? "$decoder $file $file.png >&2; cat $file.png; rm $file.png"
        : $frame || $format eq 'webp' ? "frames $file $frame"
        : "convert '${file}[0]' pam:-";
    my ($head, $samples) = split /ENDHDR\n/, Fixtures::shell("($read) | convert - -type TrueColorAlpha -depth 8 pam:-"), 2;
    my ($width, $height) = $head =~ /WIDTH (\d+)\nHEIGHT (\d+)/;
    return bless { format => $format, file => $file, width => $width, height => $height, samples => $samples }, $class;
}

sub size ($self) { "$self->{width}x$self->{height}" }
sub pixel ($self, $x, $y) { unpack 'C4', substr $self->{samples}, 4 * (int($y) * $self->{width} + int $x), 4 }

# How far a pixel is from RRGGBB or RRGGBBAA, in its worst channel. The colour of a clear pixel does not count.
sub distance ($self, $x, $y, $hex) {
    my ($seen, $wanted) = ([ $self->pixel($x, $y) ], [ unpack 'C4', pack 'H8', "${hex}ff" ]);
    return max map { abs $seen->[$_] - $wanted->[$_] } $wanted->[3] ? 0 .. 3 : 3;
}

# The mean difference of all samples, with colours weighted by alpha.
sub difference ($self, $other) {
    return 255 if $self->size ne $other->size;
    my ($total, $count) = (0, $self->{width} * $self->{height});
    for my $n (0 .. $count - 1) {
        my ($one, $two) = map { [ unpack 'C4', substr $_->{samples}, 4 * $n, 4 ] } $self, $other;
        $total += abs($one->[3] - $two->[3]) + sum0 map { abs($one->[$_] * $one->[3] - $two->[$_] * $two->[3]) / 255 } 0 .. 2;
    }
    return $total / $count / 3;
}

# For an image cut from a ramp of this size: the source's x and y at the first corner and at the opposite one.
sub corners_in_ramp ($self, $width, $height) {
    my @at = map { [ int($self->{width} * $_), int($self->{height} * $_) ] } 0.1, 0.9;
    my @edges;
    for my $axis (0, 1) {
        my ($side, $own) = (($width, $height)[$axis], $self->{ (qw(width height))[$axis] });
        my @source = map { ($self->pixel(@$_))[$axis] / 255 * ($side - 1) + 0.5 } @at;
        my $scale = ($source[1] - $source[0]) / ($at[1][$axis] - $at[0][$axis]);
        $edges[$axis] = $source[0] - ($at[0][$axis] + 0.5) * $scale;
        $edges[ $axis + 2 ] = $edges[$axis] + $own * $scale;
    }
    return @edges;
}

1;
