package Blocks;
# Runs the blocks after a test file's __DATA__, in the style of Test::Nginx, against a real nginx.
#
#   files                a shell script that makes sources; they stay for later blocks
#   config               a server's directives, with http_config and main_config; $ORIGIN is a test origin
#   request              one a line, each held to the same checks
#   more_headers         sent with each request
#   url, cases           a path with {} in it, and lines of `text for {} | check | ...`, where a check is
#                        a status with words of its message, a size, or `section: text`
#   error_code           200 unless given
#   error_log            text that the log must have gained; no_error_log, text that it must not
#   origin_saw           patterns for what reached the origin; origin_never_saw, the opposite
#   must_die             text that `nginx -t` must fail with; with cases, each is `config | text`
#
# Checks.pm has the sections that look at the response. An [alert] in the log fails any test.
use v5.36;

package Blocks::Spec { use Test::Base }
use Test::More;

use Checks;
use Nginx;
use Origin;

my %OWN_SECTIONS = map { $_ => 1 } qw(files config http_config main_config request more_headers url cases error_code
    error_log no_error_log origin_saw origin_never_saw must_die);
my ($nginx, $running, $origin);

# The defaults are sections for the blocks that do not have their own.
sub run (%defaults) {
    my $spec = Test::Base->new;
    $spec->spec_string(do { local $/; readline \*main::DATA });
    for my $block ($spec->blocks) {
        my %sections = (%defaults, map { $_ => $block->$_ =~ s/\n+\z//r } @{ $block->{_section_order}[0] });
        $OWN_SECTIONS{$_} || $Checks::BY_SECTION{$_} or die "unknown section $_" for keys %sections;
        Fixtures::shell($sections{files}) if $sections{files};
        exists $sections{must_die} ? check_refusals($block->name, %sections) : check_requests($block->name, %sections);
    }
    $nginx->stop if $nginx;
    done_testing;
}

sub configuration (%sections) {
    my @parts = (main => $sections{main_config}, http => $sections{http_config}, server => $sections{config});
    return map { defined ? s/\$ORIGIN\b/($origin ||= Origin->start)->address/ger : undef } @parts;
}

sub check_refusals ($name, %sections) {
    my @cases = $sections{cases} ? map { [ split / +\| /, $_, 2 ] } Checks::lines($sections{cases}) : [ @sections{qw(config must_die)} ];
    for (@cases) {
        my ($said, $passed) = Nginx->new(configuration(%sections, config => $_->[0]))->check;
        ok !$passed && index($said, $_->[1]) >= 0, "$name: $_->[0]" or diag $said;
    }
}

sub check_requests ($name, %sections) {
    my $wanted = join "\0", map { $_ // '' } configuration(%sections);
    if (!$nginx || $running ne $wanted) {
        $nginx->stop if $nginx;
        ($nginx, $running) = (Nginx->new(configuration(%sections))->start, $wanted);
    }
    $nginx->new_log;
    $origin->requests if $origin;
    my @requests = map { [$_] } Checks::lines($sections{request} // '');
    push @requests, map { case($sections{url}, $_) } Checks::lines($sections{cases} // '');
    @requests or die "$name asks nothing";
    check_response($name, $_->[0], %sections, @$_[ 1 .. $#$_ ]) for @requests;

    my ($log, $saw) = ($nginx->new_log, join "\n", $origin ? $origin->requests : ());
    ok index($log, $_) >= 0, "$name: logs $_" or diag $log for Checks::lines($sections{error_log} // '');
    ok index($log, $_) < 0, "$name: does not log $_" or diag $log for '[alert]', Checks::lines($sections{no_error_log} // '');
    like $saw, qr/$_/m, "$name: the origin saw $_" for Checks::lines($sections{origin_saw} // '');
    unlike $saw, qr/$_/mi, "$name: the origin never saw $_" for Checks::lines($sections{origin_never_saw} // '');
}

sub case ($url, $line) {
    my ($text, @checks) = split / +\| /, $line;
    return [ 'GET ' . ($url // '{}') =~ s/\{\}/$text/r, map {
        /^(\d{3})(?: (.*))?$/ ? (error_code => $1, $2 ? (response_body_like => quotemeta $2) : ())
            : /^\d+x\d+$/ ? (size => $_)
            : /^(\w+): (.*)/ && $Checks::BY_SECTION{$1} ? ($1 => $2)
            : die "bad check: $_"
    } @checks ];
}

sub check_response ($name, $request, %sections) {
    my $seen = { %{ Client::request($nginx->port, $request, Checks::lines($sections{more_headers} // '')) }, nginx => $nginx };
    $name .= ' ' . substr $request, 0, 150;
    is $seen->{status}, $sections{error_code} // 200, "$name: status" or return diag substr $seen->{body}, 0, 200;
    $Checks::BY_SECTION{$_}->($seen, $sections{$_}, $name) for grep { exists $sections{$_} } sort keys %Checks::BY_SECTION;
}

1;
