package People;
# A real photo for each of three users, and telling whose an answer shows.
use v5.36;

use MIME::Base64 'encode_base64';

use Fixtures;
use Picture;

Fixtures::shell(<<'END');
convert $SAMPLES/coffee.png -quality 95 ann.jpg
convert $SAMPLES/rocket.jpg -strip -quality 95 bob.jpg
convert $SAMPLES/grass.png -fill green -colorize 60 -quality 95 guest.jpg
printf '%s:{PLAIN}secret\n' ann bob > users
END

# The mean colours of the upper and the lower half, so that a cut picture is nobody's.
sub colours ($bytes) {
    my $picture = Picture->new($bytes);
    my $file = "$picture->{file}.rgba";
    Fixtures::spew($file, $picture->{samples});
    return unpack 'C*', Fixtures::shell('convert -size ' . $picture->size . " -depth 8 $file -scale '1x2!' rgb:-; rm $file");
}
my %colours = map { $_ => [ colours(Fixtures::slurp("$Fixtures::ROOT/$_.jpg")) ] } qw(ann bob guest);
my %seen;

# A name, or else the status.
sub shown ($answer) {
    return $answer->{status} if $answer->{status} != 200;
    return $seen{ $answer->{body} } //= do {
        my @found = eval { colours($answer->{body}) };
        my ($name) = grep { my $own = $colours{$_}; @found && !grep { abs $found[$_] - $own->[$_] > 8 } 0 .. 5 } keys %colours;
        $name // 'nobody';
    };
}

sub login ($user) { 'Authorization: Basic ' . encode_base64("$user:secret", '') }

1;
