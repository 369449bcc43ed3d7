package App;
# An application on loopback whose answers a test sets as it goes.
use v5.36;
use parent 'ForkingServer';

use File::Temp ();
use Storable qw(retrieve store);
use Time::HiRes 'sleep';

use Fixtures;

sub start ($class) {
    my $self = bless { folder => File::Temp->newdir }, $class;
    $self->answers(status => 404);
    return $self->run;
}

sub log_file ($self) { "$self->{folder}/log" }

# status    200 unless given; 0 hangs up
# file      a fixture, in which {Name} stands for the last word of that request header
# headers   further lines; an ETag among them is honoured
# unsized   leaves Content-Length out
# cut       sends only half of the body
# delay     seconds before the answer
sub answers ($self, %reply) {
    store \%reply, "$self->{folder}/next";
    rename "$self->{folder}/next", "$self->{folder}/reply";
}

sub serve ($self, $request, $client) {
    my %reply = (status => 200, headers => [], %{ retrieve "$self->{folder}/reply" });
    sleep $reply{delay} // 0;
    return if !$reply{status};

    my @headers = @{ $reply{headers} };
    my $name = ($reply{file} // '') =~ s/\{([\w-]+)\}/$request =~ m{^$1: .*?(\w+)\r$}mi ? $1 : 'guest'/ger;
    my $body = $name ? Fixtures::slurp("$Fixtures::ROOT/$name") : $reply{body} // '';
    push @headers, 'Content-Type: image/' . ($name =~ /png$/ ? 'png' : 'jpeg') if $name && !grep { /^Content-Type/ } @headers;

    my ($etag) = map { /^ETag: (.*)/ } @headers;
    ($reply{status}, $body) = (304, '') if $etag && $request =~ /^If-None-Match: \Q$etag\E\r$/mi;
    push @headers, 'Content-Length: ' . length $body if !$reply{unsized} && $reply{status} != 304;

    $body = substr $body, 0, length($body) / 2 if $reply{cut};
    $body = '' if $request =~ /^HEAD/;
    print $client join "\r\n", "HTTP/1.1 $reply{status} X", 'Connection: close', @headers, '', $body;
}

1;
