# The manual is true: its configurations start, its URLs work, its links lead somewhere, and it agrees with the code.
use v5.36;
use lib 't/lib';
use File::Basename 'dirname';
use List::Util 'uniq';
use Test::More;

use Nginx;

Fixtures::shell('mkdir media; cp ramp.jpg media/a.jpg');
my %pages = map { $_ => Fixtures::slurp($_) } glob '*.md docs/*.md';
my $usual = Nginx->new->start;
sub works ($nginx, $url, $page) { is $nginx->get($url)->{status}, 200, "$page: $url" }
sub anchors ($page) { map { lc(s/[^\w -]//gr) =~ tr/ /-/r } $pages{$page} =~ /^#+ (.*)/mg }

for my $page (sort keys %pages) {
    my $prose = $pages{$page};
    while ($prose =~ s/^```nginx\n(.*?)^```//ms) {
        my $block = $1;
        my @urls = $block =~ m{# (/\S+)}g or fail "$page: a configuration shows no URL";
        my $http = $block =~ s/^(sx_image_cache_path) \S+(.*)//m ? "$1 images$2" : '';
        my $nginx = Nginx->new(http => $http, server => $block =~ s/^load_module .*//mr =~ s{/var/www/html}{\$ROOT}gr)->start;
        works($nginx, $_, $page) for @urls;
        $nginx->stop;
    }
    works($usual, $_, $page) for grep { !/[{]/ && !m{/$} } $prose =~ m{(?:^ +|`)(/(?:_sx/img|thumbor|twic)/[^\s`]*)}mg;

    for my $link (grep { !/^https:/ } $prose =~ /\]\(([^)]+)\)/g) {
        my ($file, $anchor) = split /#/, $link;
        my $path = $file ? (dirname($page) . "/$file") =~ s{^\./}{}r : $page;
        ok -e $path && (!$anchor || grep { $_ eq $anchor } anchors($path)), "$page links to $link";
    }
}
$usual->stop;

is_deeply [ sort $pages{'docs/directives.md'} =~ /^## (sx_\w+)/mg ],
    [ sort(Fixtures::slurp('src/module/config/directives.rs') =~ /\(c"(sx_\w+)"/g) ], 'every directive is described';

my %allowed = $pages{'docs/architecture.md'} =~ /^\| `src\/(\w+)` \|[^|]*\|(.*)\|$/mg;
for my $folder (map { s{src/}{}r } grep { -d } glob 'src/*') {
    my @used = grep { $_ ne $folder && -d "src/$_" } uniq qx(cat \$(find src/$folder -name '*.rs')) =~ /crate::(\w+)/g;
    is_deeply [ sort @used ], [ sort $allowed{$folder} =~ /`(\w+)`/g ], "src/$folder uses what the architecture says";
}

# A layer's own files are in its folder, or are the one file of its name.
my ($table) = $pages{'docs/architecture.md'} =~ /^(\| In `src\/module`.*?)\n\n/ms;
my @above;
for my $layer (map { /`(\w+)`/g } $table =~ /^\| (`.*?) \|/mg) {
    push @above, $layer;
    my %allowed = map { $_ => 1 } @above;
    my $code = -d "src/module/$layer" ? qx(cat \$(find src/module/$layer -name '*.rs')) : Fixtures::slurp("src/module/$layer.rs") =~ s/super::/module::/gr;
    is_deeply [ grep { !$allowed{$_} } uniq $code =~ /\bmodule::([a-z_]+)/g ], [], "src/module/$layer uses only the layers above it";
}
is_deeply [ sort @above ], [ sort grep { $_ ne 'mod' } map { m{(\w+)(?:\.rs)?$} } glob 'src/module/*' ], 'every layer is in the table';
done_testing;
