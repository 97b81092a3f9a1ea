files = argv();
load(files{1});  % data, observed and steps
estimate = data;
estimate(~observed) = mean(data(observed));
around = [0 1 0; 1 0 1; 0 1 0];
neighbours = convn(ones(size(data)), around, 'same');
for step = 1:steps
  means = convn(estimate, around, 'same') ./ neighbours;
  estimate(~observed) = means(~observed);
end
save('-v7', files{2}, 'estimate');
